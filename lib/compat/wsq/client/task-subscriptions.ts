import type { EventEmitter } from "#wsq/platform";
import type { TaskRecord } from "../shared/events.js";
import { isolate } from "../shared/isolate.js";
import type { Task } from "./task.js";

/** The task objects that are kept up to date, each for as long as anything could come of that. */
export class TaskSubscriptions<Data> {
  readonly #byId = new Map<string, Set<Task<Data>>>();

  add(task: Task<Data>): void {
    this.#byId.set(task.id, (this.#byId.get(task.id) ?? new Set<Task<Data>>()).add(task));
  }

  delete(id: string): void {
    this.#byId.delete(id);
  }

  /** `event` is a task's own name for it, such as "failed". */
  dispatch(event: string, record: TaskRecord, detail: unknown[]): void {
    const tasks = this.#byId.get(record.id);
    if (!tasks) return;
    for (const task of [...tasks]) {
      const emitter = Object.assign(task, record) as EventEmitter;
      isolate(() => emitter.emit(event, task, ...detail));
      // All that can still happen to a completed task is its deletion.
      if (event === "completed" && task.listenerCount("deleted") === 0) tasks.delete(task);
    }
    if (event === "deleted" || tasks.size === 0) this.delete(record.id);
  }
}
