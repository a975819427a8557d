import { checkPriority } from "../../base/check.js";
import { Emitter } from "../../base/emitter.js";
import { randomId } from "../../base/random.js";
import { JOB_EVENTS, type QueueEvent } from "../../model/events.js";
import type { AttemptInfo, LogLine } from "../../model/job-history.js";
import type { JobInfo, StoredJobOptions } from "../../model/job-info.js";
import type { JobState } from "../../model/job-states.js";
import type { JobRef } from "../../model/workflow/dependencies.js";
import { type WaitingFor, checkStepName } from "../../model/workflow/journal.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { type WaitOptions, request } from "../calls/request.js";
import { awaitResult } from "../calls/result-call.js";
import { Subscription, decodeJobError } from "../calls/subscription.js";
import {
  type ChildInfo,
  type DependencyInfo,
  type StepInfo,
  describeChildren,
  describeDependencies,
  describeSteps,
  fetchSteps,
} from "../workflow/step-info.js";
import { encodeValue } from "../workflow/values.js";

/** The events of a {@link StoredJob}. The job's fields are updated before each event. */
export interface StoredJobEvents {
  waiting: [];
  started: [];
  progress: [progress: number];
  retrying: [error: unknown];
  completed: [];
  failed: [error: unknown];
  removed: [];
}

/**
 * A job that was stored with `add()`. Its fields are a snapshot from when it was fetched, and each
 * event updates them while the job has a listener. If the job made progress or ended before its
 * first listener was added, that listener still gets the event.
 */
export class StoredJob<In = unknown, Out = unknown>
  extends Emitter<StoredJobEvents>
  implements JobInfo
{
  declare readonly id: string;
  declare readonly queue: string;
  declare readonly name: string | undefined;
  declare readonly group: string | undefined;
  declare readonly schedule: string | undefined;
  declare readonly scheduledAt: number | undefined;
  declare readonly parent: JobRef | undefined;
  declare readonly state: JobState;
  declare readonly waitingFor: WaitingFor | undefined;
  declare readonly stored: boolean;
  declare readonly priority: number;
  declare readonly failures: number;
  declare readonly progress: number;
  declare readonly createdAt: number;
  declare readonly dueAt: number | undefined;
  declare readonly finishedAt: number | undefined;
  declare readonly worker: string | undefined;
  declare readonly error: unknown;
  readonly #queue: QueueRef;
  #subscription: Subscription | undefined;

  /** @internal */
  constructor(queue: QueueRef, info: JobInfo) {
    super();
    this.#queue = queue;
    copyInfo(this, info);
  }

  /**
   * Waits for the job's result. Rejects with the job's error if it fails, or with `ERR_NOT_FOUND`
   * if it is removed.
   */
  result(options?: WaitOptions): Promise<Out> {
    return awaitResult(this.#queue, this.id, options) as Promise<Out>;
  }

  /** Fetches the job's data. If the data contains streams, each call returns new streams. */
  data(): Promise<In> {
    return request(this.#queue.router, "data", this.#jobRef) as Promise<In>;
  }

  /**
   * Fails the job with `ERR_CANCELLED`, aborts its handler's signal and cancels its children.
   * Resolves with false if the job had already ended.
   */
  cancel(): Promise<boolean> {
    return request(this.#queue.router, "cancel", this.#jobRef);
  }

  /** Queues a failed job again, and resets its retries and timeouts. Its finished steps are kept. */
  retry(): Promise<void> {
    return request(this.#queue.router, "retry", this.#jobRef);
  }

  /**
   * Deletes the job and its streams, whatever its state. Resolves with false if the job had already
   * been deleted.
   */
  remove(): Promise<boolean> {
    return request(this.#queue.router, "remove", this.#jobRef);
  }

  /** Changes the job's priority. A waiting job goes behind the other jobs of its new priority. */
  async setPriority(priority: number): Promise<void> {
    checkPriority(priority);
    await request(this.#queue.router, "setPriority", { ...this.#jobRef, priority });
    Object.assign(this, { priority });
  }

  /** Ends the job's delay, backoff or sleep now. Resolves with false if it was in none of those. */
  promote(): Promise<boolean> {
    return request(this.#queue.router, "promote", this.#jobRef);
  }

  /** Fetches the options that the job was added with. Its `after` is in `dependencies()`. */
  options(): Promise<StoredJobOptions> {
    return request(this.#queue.router, "options", this.#jobRef);
  }

  /** Fetches the latest lines that the job's handlers have logged, oldest first. */
  logs(): Promise<LogLine[]> {
    return request(this.#queue.router, "logs", this.#jobRef);
  }

  /** Fetches the job's latest ten attempts, oldest first, including one that is running. */
  async attempts(): Promise<AttemptInfo[]> {
    return (await request(this.#queue.router, "attempts", this.#jobRef)).map(decodeJobError);
  }

  /**
   * Gives `value` to the job's next `waitFor(name)`, and keeps it until then. Resolves with false if
   * the job has completed.
   */
  async notify(name: string, value?: unknown): Promise<boolean> {
    const args = { ...this.#jobRef, name: checkStepName(name), notification: randomId() };
    const attachment = encodeValue("a notification", value);
    return request(this.#queue.router, "notify", args, { attachment });
  }

  /** Fetches the job's stored steps, oldest first. */
  async steps(): Promise<StepInfo[]> {
    return describeSteps(await fetchSteps(this.#queue.router, this.#jobRef));
  }

  /** Fetches the jobs that were given in `after`, in that order. */
  async dependencies(): Promise<DependencyInfo[]> {
    return describeDependencies(await fetchSteps(this.#queue.router, this.#jobRef));
  }

  /** Fetches the jobs that this one has made with `child` and `children`, oldest first. */
  async children(): Promise<ChildInfo[]> {
    return describeChildren(await fetchSteps(this.#queue.router, this.#jobRef));
  }

  get #jobRef() {
    return { queue: this.#queue.name, id: this.id };
  }

  protected override listenersChanged(): void {
    if (!STORED_JOB_EVENTS.some((event) => this.listenerCount(event) > 0))
      return this.#unsubscribe();
    if (this.#subscription) return;
    this.#subscription = new Subscription(this.#queue.partition, this.#jobRef, {
      onEvent: (event) => this.#handleEvent(event),
      onJobGone: (hasCompleted) => this.#handleJobGone(hasCompleted),
      onEnd: () => (this.#subscription = undefined),
    }).retryForever();
    this.#queue.router.submit(this.#subscription);
  }

  #unsubscribe(): void {
    this.#subscription?.stop(this.#queue.router);
    this.#subscription = undefined;
  }

  #handleEvent(event: QueueEvent): void {
    if (!("job" in event) || event.type === "added") return;
    const { type, job } = event;
    copyInfo(this, job);
    if (type === "progress") this.emit(type, job.progress);
    else if (type === "retrying" || type === "failed") this.emit(type, job.error);
    else this.emit(type);
    // No later event is worth the cost of keeping a subscription open for every finished job.
    if (type === "completed" || type === "removed") this.#unsubscribe();
  }

  #handleJobGone(hasCompleted: boolean): void {
    if (hasCompleted) Object.assign(this, { state: "completed" });
    this.emit(hasCompleted ? "completed" : "removed");
    this.#unsubscribe();
  }
}

/**
 * Copies every field explicitly, so that all jobs have the same shape in V8 and no optional field
 * keeps a stale value.
 */
function copyInfo(to: JobInfo, from: JobInfo): void {
  to.id = from.id;
  to.queue = from.queue;
  to.name = from.name;
  to.group = from.group;
  to.schedule = from.schedule;
  to.scheduledAt = from.scheduledAt;
  to.parent = from.parent;
  to.state = from.state;
  to.waitingFor = from.waitingFor ?? (from.state === "delayed" ? "time" : undefined);
  to.stored = from.stored;
  to.priority = from.priority;
  to.failures = from.failures;
  to.progress = from.progress;
  to.createdAt = from.createdAt;
  to.dueAt = from.dueAt;
  to.finishedAt = from.finishedAt;
  to.worker = from.worker;
  to.error = from.error;
}

const STORED_JOB_EVENTS = JOB_EVENTS.filter((type) => type !== "added");
