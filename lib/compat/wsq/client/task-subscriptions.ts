import type { EventEmitter } from "#wsq/platform";
import type { TaskRecord } from "../shared/events.js";
import { isolate } from "../shared/isolate.js";
import type { Task } from "./task.js";

/**
 * Delivers each task's events to the `Task` objects that represent it, and updates their fields. An
 * object is dropped once it can have no further events to deliver.
 */
export class TaskSubscriptions<Data> {
  readonly #byId = new Map<string, Set<Task<Data>>>();

  add(task: Task<Data>): void {
    this.#byId.set(task.id, (this.#byId.get(task.id) ?? new Set<Task<Data>>()).add(task));
  }

  delete(id: string): void {
    this.#byId.delete(id);
  }

  /** Emits `event` on the task's objects. The name has no "task " prefix, as in "failed". */
  dispatch(event: string, record: TaskRecord, detail: unknown[]): void {
    const tasks = this.#byId.get(record.id);
    if (!tasks) return;
    for (const task of [...tasks]) {
      const emitter = Object.assign(task, record) as EventEmitter;
      isolate(() => emitter.emit(event, task, ...detail));
      // The only event that can follow "completed" is "deleted".
      if (event === "completed" && task.listenerCount("deleted") === 0) tasks.delete(task);
    }
    if (event === "deleted" || tasks.size === 0) this.delete(record.id);
  }
}
