// Converts slotyard's events and jobs to wsq's events and tasks, for both server and client.

import { hasCode, messageOf } from "../../../base/errors.js";
import type { JobInfo, JobState, QueueEvent } from "../../../client/index.js";

/** The state of a task. */
export type TaskState = "waiting" | "active" | "completed" | "failed";

/** A snapshot of a task, without its data. */
export interface TaskRecord {
  id: string;
  /** The name of the queue. */
  queue: string;
  state: TaskState;
  /** The task's progress, from 0 to 1. */
  progress: number;
  /** The number of times that the task has failed. */
  retries: number;
  /** The message of the task's latest failure. */
  error: string | undefined;
}

/** A worker. Each call of `process` creates one. */
export interface WorkerRecord {
  id: string;
  /** The name of the queue. */
  queue: string;
}

/** The events that the server broadcasts to every client. `T` is the type of a task argument. */
export interface BroadcastEvents<T> {
  "task added": [task: T];
  "task queued": [task: T];
  "task started": [task: T];
  "task progress": [task: T, percentage: number];
  "task completed": [task: T];
  "task failed": [task: T, willRetry: boolean];
  "task deleted": [task: T];
  "worker added": [worker: WorkerRecord];
  "worker removed": [worker: WorkerRecord];
  "worker started": [worker: WorkerRecord, task: T];
}

type TaskRecordEvents = BroadcastEvents<TaskRecord>;

/** One event, as `getEventStream` yields it. */
export type Broadcast = {
  [E in keyof TaskRecordEvents]: { event: E; args: TaskRecordEvents[E] };
}[keyof TaskRecordEvents];

const TASK_STATE_BY_JOB_STATE: Record<JobState, TaskState> = {
  delayed: "waiting",
  waiting: "waiting",
  running: "active",
  completed: "completed",
  failed: "failed",
};

export function recordOf({ id, queue, state, progress, failures, error }: JobInfo): TaskRecord {
  return {
    id,
    queue,
    state: TASK_STATE_BY_JOB_STATE[state],
    progress,
    retries: failures,
    error: failureMessageOf(error),
  };
}

export function broadcastsOf(event: QueueEvent): Broadcast[] {
  if ("worker" in event) {
    const args: [WorkerRecord] = [{ id: event.worker.id, queue: event.queue }];
    return [{ event: event.type === "workerJoined" ? "worker added" : "worker removed", args }];
  }
  if (!("job" in event)) return [];
  const task = recordOf(event.job);
  const queued: Broadcast = { event: "task queued", args: [task] };
  switch (event.type) {
    case "added":
      return [{ event: "task added", args: [task] }, queued];
    case "waiting":
      return [queued];
    case "started":
      return [
        { event: "task started", args: [task] },
        {
          event: "worker started",
          args: [{ id: event.job.worker ?? "", queue: task.queue }, task],
        },
      ];
    case "progress":
      return [{ event: "task progress", args: [task, task.progress] }];
    case "retrying":
      return [{ event: "task failed", args: [{ ...task, state: "failed" }, true] }, queued];
    case "completed":
      return [{ event: "task completed", args: [task] }];
    case "failed":
      return [{ event: "task failed", args: [task, false] }];
    case "removed":
      return [{ event: "task deleted", args: [task] }];
  }
}

/** Returns the message of an Error, or of any other value that a worker has failed with. */
export function failureMessageOf(error: unknown): string | undefined {
  if (error === undefined) return undefined;
  if (hasCode(error, "ERR_STALLED")) return "Timed out.";
  const { message } = Object(error) as { message?: unknown };
  return typeof message === "string" ? message : messageOf(error);
}
