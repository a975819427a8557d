import { checkDuration, checkFunction, checkObject, checkOneOf } from "../../base/check.js";
import type PAQ from "./index.js";

/** How urgent a task is. */
export type Priority = "low" | "normal" | "mid" | "high" | "urgent";

/** From the least urgent up. */
export const PRIORITIES: readonly Priority[] = ["low", "normal", "mid", "high", "urgent"];

const HOOKS = ["start", "completed", "failed", "remove"];

/** What `addTask` takes. Other properties are passed on to hooks and listeners. */
export interface TaskOptions<Result = unknown, Context = unknown> {
  /** The name that `removeTask` takes. */
  id?: unknown;
  /** Default "normal". */
  priority?: Priority;
  /** `this` for the task and its hooks. Default null. */
  context?: Context;
  /** Milliseconds that the task waits once it has a slot. */
  delay?: number;
  start?(this: Context, queue: PAQ, options: Task): unknown;
  completed?(this: Context, queue: PAQ, result: Result): unknown;
  failed?(this: Context, queue: PAQ, error: unknown): unknown;
  remove?(this: Context, queue: PAQ, options: Task): unknown;
  [other: string]: unknown;
}

/** A task's options as hooks and listeners see them. A time is 0 until it has come. */
export interface Task extends TaskOptions {
  priority: Priority;
  createTime: number;
  startTime: number;
  endTime: number;
}

/** A task's work. */
export type TaskCallback<Result = unknown, Context = unknown> = (
  this: Context,
  queue: PAQ,
  options: Task,
) => Result | PromiseLike<Result>;

/** A checked copy of `options`, with the defaults filled in. */
export function createTask(options: TaskOptions): Task {
  const { id, priority = "normal", context = null, delay } = checkObject("options", options);
  if (delay !== undefined) checkDuration("delay", delay);
  for (const hook of HOOKS) {
    if (options[hook]) checkFunction(hook, options[hook]);
  }
  return {
    ...options,
    id,
    priority: checkOneOf("priority", priority, PRIORITIES),
    context,
    createTime: Date.now(),
    startTime: 0,
    endTime: 0,
  };
}
