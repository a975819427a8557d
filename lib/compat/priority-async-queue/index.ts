// A drop-in for priority-async-queue 2.1.

import {
  checkDuration,
  checkFunction,
  checkLimit,
  checkObject,
  checkOneOf,
} from "../../base/check.js";
import { ignore } from "../../base/async/deferred.js";
import { Emitter } from "../../base/emitter.js";
import { warn } from "../../base/warn.js";
import { Scheduler } from "../../scheduler/index.js";

/** A task's priority. More urgent tasks start first. */
export type Priority = "low" | "normal" | "mid" | "high" | "urgent";

/** The priorities in ascending order. An index in this list is the scheduler's priority. */
const PAQ_PRIORITIES: readonly Priority[] = ["low", "normal", "mid", "high", "urgent"];

const HOOKS = ["start", "completed", "failed", "remove"];

/** The options of `addTask`. Any other properties are passed on to hooks and listeners. */
export interface TaskOptions<Result = unknown, Context = unknown> {
  /** The id to pass to `removeTask`. */
  id?: unknown;
  /** The task's priority. The default is "normal". */
  priority?: Priority;
  /** The value of `this` in the task and its hooks. The default is null. */
  context?: Context;
  /** The milliseconds to wait between taking a slot and starting the task. */
  delay?: number;
  start?(this: Context, queue: PAQ, options: Task): unknown;
  completed?(this: Context, queue: PAQ, result: Result): unknown;
  failed?(this: Context, queue: PAQ, error: unknown): unknown;
  remove?(this: Context, queue: PAQ, options: Task): unknown;
  [other: string]: unknown;
}

/**
 * A task's options, as hooks and listeners receive them. `startTime` and `endTime` are 0 until the
 * task starts and ends.
 */
export interface Task extends TaskOptions {
  priority: Priority;
  createTime: number;
  startTime: number;
  endTime: number;
}

/** The function that does a task's work. */
export type TaskCallback<Result = unknown, Context = unknown> = (
  this: Context,
  queue: PAQ,
  options: Task,
) => Result | PromiseLike<Result>;

/** The events of a queue. A program may also emit its own events. */
export interface Events extends Record<string, unknown[]> {
  addTask: [options: Task];
  startTask: [options: Task];
  /** Emitted when this task takes the slot of a task that has just ended. */
  changeTask: [options: Task];
  removeTask: [options: Task];
  completed: [options: Task, result: unknown];
  failed: [options: Task, error: unknown];
}

/** Runs tasks a few at a time, the most urgent first. */
class PAQ extends Emitter<Events> {
  /** The class itself, for CommonJS code that was compiled from a default `import`. */
  static readonly default = PAQ;

  readonly #scheduler = new Scheduler();
  /**
   * The waiting tasks that have a user's `id`. The key is the task's id in the scheduler, because
   * users' ids need not be unique.
   */
  readonly #removableTasks = new Map<string, Task>();
  #tasksAdded = 0;
  /**
   * Whether an ended task is releasing its slot. A task that starts meanwhile emits `changeTask`.
   */
  #isHandingOverSlot = false;

  /** `limit` is the maximum number of tasks that run at once. */
  constructor(limit = 1) {
    super();
    this.setExecutingLimit(limit);
  }

  /** Whether the queue is paused. */
  get isPause(): boolean {
    return this.#scheduler.isPaused;
  }

  /** Adds a task. If a slot is free, the task starts synchronously. */
  addTask(callback: TaskCallback): this;
  addTask<Result, Context = null>(
    options: TaskOptions<Result, Context> | null | undefined,
    callback: TaskCallback<Result, Context>,
  ): this;
  addTask(first: TaskCallback | TaskOptions | null | undefined, second?: TaskCallback): this {
    const [options, given] = typeof first === "function" ? [{}, first] : [first ?? {}, second];
    const callback = checkFunction("callback", given as TaskCallback);
    const task = createTask(options);
    const id = String(this.#tasksAdded++);
    if (task.id !== undefined) this.#removableTasks.set(id, task);
    this.#scheduler
      .add(
        ({ release }) => {
          this.#removableTasks.delete(id);
          return this.#run(task, callback, release);
        },
        { id, priority: PAQ_PRIORITIES.indexOf(task.priority) },
      )
      // The promise rejects only if the task is removed or cleared.
      .catch(ignore);
    this.emit("addTask", task);
    return this;
  }

  /** Removes the first waiting task with this id, and returns whether there was one. */
  removeTask(taskId: unknown): boolean {
    for (const [id, task] of this.#removableTasks) {
      if (task.id !== taskId) continue;
      this.#removableTasks.delete(id);
      this.#scheduler.cancel(id);
      this.#callHook(task, "remove", task);
      this.emit("removeTask", task);
      return true;
    }
    return false;
  }

  /** Drops every waiting task, without calling a hook or emitting an event. */
  clearTask(): void {
    this.#removableTasks.clear();
    this.#scheduler.clear();
  }

  /** Stops starting tasks. Running tasks continue. */
  pause(): void {
    this.#scheduler.pause();
  }

  /** Lets tasks start again. */
  resume(): void {
    this.#scheduler.resume();
  }

  /** Sets the maximum number of tasks that run at once. */
  setExecutingLimit(limit: number): void {
    this.#scheduler.configure({ concurrency: checkLimit("limit", limit) });
  }

  /** The earlier spelling of `setExecutingLimit`. */
  setExcutingLimit(limit: number): void {
    this.setExecutingLimit(limit);
  }

  /** Resolves after `ms` milliseconds. */
  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => setTimeout(resolve, ms));
  }

  /** Calls the listeners of `event`. */
  override emit<E extends keyof Events>(event: E, ...args: Events[E]): void {
    super.emit(event, ...args);
  }

  async #run(task: Task, callback: TaskCallback, release: () => void): Promise<void> {
    if (this.#isHandingOverSlot) {
      this.#isHandingOverSlot = false;
      this.emit("changeTask", task);
    }
    if (task.delay) await this.sleep(task.delay);

    task.startTime = Date.now();
    this.#callHook(task, "start", task);
    this.emit("startTask", task);
    // The callback runs inside a promise, so that even a task that throws synchronously ends only
    // after `addTask` has returned.
    await new Promise((resolve) => resolve(callback.call(task.context, this, task))).then(
      (result) => this.#end(task, "completed", result, release),
      (error: unknown) => this.#end(task, "failed", error, release),
    );
  }

  #end(task: Task, how: "completed" | "failed", outcome: unknown, release: () => void): void {
    task.endTime = Date.now();
    this.#callHook(task, how, outcome);
    this.emit(how, task, outcome);
    this.#isHandingOverSlot = true;
    release();
    this.#isHandingOverSlot = false;
  }

  #callHook(task: Task, name: string, argument: unknown): void {
    const hook = task[name];
    try {
      if (typeof hook === "function") hook.call(task.context, this, argument);
    } catch (error) {
      warn(`a task's "${name}" hook threw`, error);
    }
  }
}

/** Validates `options`, and returns a copy with the defaults filled in. */
function createTask(options: TaskOptions): Task {
  const { id, priority = "normal", context = null, delay } = checkObject("options", options);
  if (delay !== undefined) checkDuration("delay", delay);
  for (const hook of HOOKS) {
    if (options[hook]) checkFunction(hook, options[hook]);
  }
  return {
    ...options,
    id,
    priority: checkOneOf("priority", priority, PAQ_PRIORITIES),
    context,
    createTime: Date.now(),
    startTime: 0,
    endTime: 0,
  };
}

export { PAQ as default, PAQ as "module.exports" };
