// A drop-in for zeroq 1.0.

import { checkFunction } from "../../base/check.js";
import { SlotSemaphore } from "./slot-semaphore.js";

/** A wrapped function, which {@link TasksQueue.push} accepts in place of the function itself. */
export class QueueTask {
  readonly task: () => unknown;

  constructor(task: () => unknown) {
    this.task = task;
  }
}

/** Runs functions in order. Each takes a slot, which stays taken until `release()` is called. */
export class TasksQueue {
  /** The number of slots. */
  readonly maxConcurrency: number;
  /** Whether a task runs synchronously when it gets a slot, instead of through `setImmediate`. */
  readonly isSyncMode: boolean;
  readonly #slots: SlotSemaphore;

  constructor(maxConcurrency: number, isSyncMode = false) {
    this.#slots = new SlotSemaphore(maxConcurrency);
    this.maxConcurrency = maxConcurrency;
    this.isSyncMode = isSyncMode;
    this.push = this.push.bind(this);
    this.release = this.release.bind(this);
  }

  /** Adds a task to the back of the queue. This method is bound to the queue. */
  push(task: (() => unknown) | QueueTask): void {
    const run = checkFunction("task", task instanceof QueueTask ? task.task : task);
    this.#slots.acquire(this.isSyncMode ? run : () => setImmediate(() => run()));
  }

  /** Frees a slot for the next task. This method is bound, so it can be passed as a callback. */
  release(): void {
    this.#slots.release();
  }
}

/** Passes values to `onData` in order. Each value holds a slot until `release()` is called. */
export class DataQueue<T = unknown> {
  /** The number of slots. */
  readonly maxConcurrency: number;
  /** The function that receives each value as soon as the value has a slot. */
  readonly onData: (data: T) => unknown;
  readonly #slots: SlotSemaphore;

  constructor(maxConcurrency: number, onData: (data: T) => unknown) {
    this.#slots = new SlotSemaphore(maxConcurrency);
    this.maxConcurrency = maxConcurrency;
    this.onData = checkFunction("onData", onData);
    this.push = this.push.bind(this);
    this.release = this.release.bind(this);
  }

  /** Adds a value to the back of the queue. This method is bound to the queue. */
  push(data: T): void {
    this.#slots.acquire(() => this.onData(data));
  }

  /** Frees a slot for the next value. This method is bound, so it can be passed as a callback. */
  release(): void {
    this.#slots.release();
  }
}

/** The object that `require` and a default import return. */
const zeroqExports = { DataQueue, QueueTask, TasksQueue };
export { zeroqExports as default, zeroqExports as "module.exports" };
