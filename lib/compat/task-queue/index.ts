// A drop-in for task-queue 1.0.
import { checkFunction, checkObject } from "../../base/check.js";
import { callable } from "../callable.js";
import { ComparatorHeap } from "./comparator-heap.js";
import { type QueueOptions, type Task, BatchRunner } from "./batch-runner.js";

export type { QueueOptions, QueueSettings, Task, TaskOptions } from "./batch-runner.js";

/** Options of a {@link PriorityQueue}. */
export interface PriorityQueueOptions extends QueueOptions {
  /** Returns true, or a number above 0, if task `a` should run before task `b`. */
  comparator?: ((a: Task, b: Task) => boolean | number) | undefined;
}

function byPriority({ priority: a }: Task, { priority: b }: Task): boolean {
  // A non-numeric string compares as neither above nor below 0, so "" is the default for strings.
  const none = typeof (a ?? b) === "string" ? "" : 0;
  return (a ?? none) > (b ?? none);
}

class RankedRunner extends BatchRunner {
  constructor(options: PriorityQueueOptions) {
    const { comparator = byPriority } = checkObject("options", options);
    checkFunction("comparator", comparator);
    super(options, new ComparatorHeap<Task>((a, b) => Number(comparator(a, b)) > 0));
  }
}

/** A first-in, first-out task queue. The queue starts stopped, and `new` is optional. */
export const Queue = callable<new (options: QueueOptions) => BatchRunner>(BatchRunner);
export type Queue = BatchRunner;

/** A {@link Queue} that runs the largest priority first, and equal priorities in order. */
export const PriorityQueue = callable(RankedRunner);
export type PriorityQueue = RankedRunner;

/** The object that `require` and a default import return. */
const taskQueueExports = { Queue, PriorityQueue };
export { taskQueueExports as default, taskQueueExports as "module.exports" };
