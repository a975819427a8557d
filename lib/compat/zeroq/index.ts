// A drop-in for zeroq 1.0.

import { checkFunction } from "../../base/check.js";
import { SlotSemaphore } from "./slot-semaphore.js";

/** A function in a wrapper, which {@link TasksQueue.push} takes in place of the function. */
export class QueueTask {
  readonly task: () => unknown;

  constructor(task: () => unknown) {
    this.task = task;
  }
}

/** Runs functions in order. Each takes a slot, which stays taken until `release()` is called. */
export class TasksQueue {
  /** How many slots there are. */
  readonly maxConcurrency: number;
  /** Whether a task runs as soon as it has a slot, and not in the next immediate. */
  readonly isSyncMode: boolean;
  readonly #slots: SlotSemaphore;

  constructor(maxConcurrency: number, isSyncMode = false) {
    this.#slots = new SlotSemaphore(maxConcurrency);
    this.maxConcurrency = maxConcurrency;
    this.isSyncMode = isSyncMode;
    this.push = this.push.bind(this);
    this.release = this.release.bind(this);
  }

  /** Adds a task behind the others. It is bound, so it can be passed around. */
  push(task: (() => unknown) | QueueTask): void {
    const run = checkFunction("task", task instanceof QueueTask ? task.task : task);
    this.#slots.acquire(this.isSyncMode ? run : () => setImmediate(() => run()));
  }

  /** Frees a slot for the next task. It is bound, so it can be passed as a callback. */
  release(): void {
    this.#slots.release();
  }
}

/** Hands values to `onData` in order. Each takes a slot until `release()` is called. */
export class DataQueue<T = unknown> {
  /** How many slots there are. */
  readonly maxConcurrency: number;
  /** Gets each value as soon as it has a slot. */
  readonly onData: (data: T) => unknown;
  readonly #slots: SlotSemaphore;

  constructor(maxConcurrency: number, onData: (data: T) => unknown) {
    this.#slots = new SlotSemaphore(maxConcurrency);
    this.maxConcurrency = maxConcurrency;
    this.onData = checkFunction("onData", onData);
    this.push = this.push.bind(this);
    this.release = this.release.bind(this);
  }

  /** Adds a value behind the others. It is bound, so it can be passed around. */
  push(data: T): void {
    this.#slots.acquire(() => this.onData(data));
  }

  /** Frees a slot for the next value. It is bound, so it can be passed as a callback. */
  release(): void {
    this.#slots.release();
  }
}

/** All of the package, for `require` and a default import. */
const zeroqExports = { DataQueue, QueueTask, TasksQueue };
export { zeroqExports as default, zeroqExports as "module.exports" };
