// A drop-in for superqueue 0.0.6.

import { EventEmitter } from "node:events";
import { checkFunction, checkObject, outOfRange, wrongType } from "../../base/check.js";
import { warn } from "../../base/warn.js";
import { type Lane, Scheduler } from "../../scheduler/index.js";
import { callable } from "../callable.js";
import { type QueueOptions, toLimits } from "./limits.js";

export type { QueueOptions } from "./limits.js";

/** The name of a flag. Names are compared as the keys of a `Map` are. */
export type FlagName = string | number | symbol;

/** The options that `push` accepts before the function. */
export interface ItemOptions<Flag extends FlagName = string> {
  /** The item's priority. A larger number runs first. The default is 10. */
  priority?: number;
  /** The flags whose limits apply to the item. */
  flags?: Flag[];
  /** The item's name in events. The default is "". */
  name?: string;
}

/** The argument of the `start` event, which describes the item. */
export interface StartEvent<Flag extends FlagName = string> {
  name: string;
  flags: Flag[];
  /** Whether the item failed. This is always false in a `start` event. */
  error: boolean;
}

/** The argument of the `complete` event, which describes the item and its outcome. */
export interface CompleteEvent<Flag extends FlagName = string> extends StartEvent<Flag> {
  /** The number of milliseconds for which the item ran. */
  duration: number;
  /** The item's result, or its error if it failed. */
  result: unknown;
}

interface SuperQueueEvents<Flag extends FlagName> {
  start: [item: StartEvent<Flag>];
  complete: [item: CompleteEvent<Flag>];
  empty: [];
}

class SuperQueue<Flag extends FlagName = string> extends EventEmitter<SuperQueueEvents<Flag>> {
  readonly #scheduler: Scheduler;
  readonly #flags = new Map<Flag, Lane>();
  /** The running items, by their task ids in the scheduler. */
  readonly #runningItems = new Map<
    string | undefined,
    { item: StartEvent<Flag>; startTime: number }
  >();
  #itemsPushed = 0;

  /** If `options` is a number, it sets the concurrency. */
  constructor(options?: number | QueueOptions) {
    super();
    // The scheduler emits these events after an item has freed its slot, and before the next item
    // takes the slot.
    this.#scheduler = new Scheduler(toLimits(options))
      .on("completed", ({ id }, result) => this.#complete(id, false, result))
      .on("failed", ({ id }, reason) => this.#complete(id, true, reason));
  }

  /**
   * Queues a call of `func(...args)`, and returns a promise for its result. An invalid argument
   * rejects the promise instead of throwing.
   */
  push<Args extends unknown[], T>(func: (...args: Args) => T, ...args: Args): Promise<Awaited<T>>;
  push<Args extends unknown[], T>(
    options: ItemOptions<Flag>,
    func: (...args: Args) => T,
    ...args: Args
  ): Promise<Awaited<T>>;
  push(...given: unknown[]): Promise<unknown> {
    const [options, func, ...args] = typeof given[0] === "function" ? [{}, ...given] : given;
    try {
      return this.#add(options as ItemOptions<Flag>, func as (...args: unknown[]) => unknown, args);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Creates a flag, or replaces the limits of an existing flag. */
  addFlag(options: QueueOptions & { name: Flag }): void;
  addFlag(name: Flag, options?: number | QueueOptions): void;
  addFlag(first: Flag | (QueueOptions & { name: Flag }), second?: number | QueueOptions): void {
    const [name, options]: [Flag, (number | QueueOptions)?] =
      typeof first === "object" ? [checkObject("options", first).name, first] : [first, second];
    if (!["string", "number", "symbol"].includes(typeof name)) {
      throw wrongType("name", "a string, a number or a symbol", name);
    }
    // A lane's name must be a string but a flag's need not be, so the lanes are numbered.
    const laneName = this.#flags.get(name)?.name ?? String(this.#flags.size);
    this.#flags.set(name, this.#scheduler.lane(laneName, toLimits(options)));
  }

  /** Pauses the queue, or only the items with `flag`. Returns false if it was already paused. */
  pause(flag?: Flag): boolean {
    const scope = this.#scope(flag);
    if (scope.isPaused) return false;
    scope.pause();
    return true;
  }

  /** Resumes the queue, or the items with `flag`. Returns false if it was not paused. */
  unpause(flag?: Flag): boolean {
    const scope = this.#scope(flag);
    if (!scope.isPaused) return false;
    scope.resume();
    return true;
  }

  /** Returns the number of waiting items. If `flag` is given, only items with that flag count. */
  getLength(flag?: Flag): number {
    return this.#scope(flag).size;
  }

  /** Returns the number of running items. If `flag` is given, only items with that flag count. */
  getConcurrent(flag?: Flag): number {
    return this.#scope(flag).running;
  }

  #scope(flag: Flag | undefined): Scheduler | Lane {
    return flag === undefined ? this.#scheduler : this.#lane(flag);
  }

  #lane(flag: Flag): Lane {
    const lane = this.#flags.get(flag);
    if (!lane) throw outOfRange("flag", "a name given to addFlag()", flag);
    return lane;
  }

  #add(options: ItemOptions<Flag>, func: (...args: unknown[]) => unknown, args: unknown[]) {
    const { priority, name, flags } = checkObject("the first argument, if no function,", options);
    checkFunction("func", func);
    if (flags && !Array.isArray(flags)) throw wrongType("flags", "an array", flags);
    const item = { name: name ?? "", flags: [...(flags ?? [])], error: false };
    const lanes = item.flags.map((flag) => this.#lane(flag).name);
    const id = String(this.#itemsPushed++);
    const run = async () => {
      this.#runningItems.set(id, { item, startTime: Date.now() });
      this.#emitSafely(() => this.emit("start", { ...item }));
      if (this.#scheduler.size === 0) this.#emitSafely(() => this.emit("empty"));
      return await func(...args);
    };
    return this.#scheduler.add(run, { id, priority: priority ?? 10, lanes });
  }

  #complete(id: string | undefined, error: boolean, result: unknown): void {
    const running = this.#runningItems.get(id);
    if (!running) return;
    this.#runningItems.delete(id);
    const duration = Date.now() - running.startTime;
    this.emit("complete", { ...running.item, duration, error, result });
  }

  /** Reports a listener's error as a warning, so that the error does not fail the item. */
  #emitSafely(emit: () => void): void {
    try {
      emit();
    } catch (error) {
      warn("a listener threw", error);
    }
  }
}

/**
 * Runs functions that return promises, within limits for the whole queue and for each flag. `Flag`
 * is the type of the flags' names. `new` is optional.
 */
const CallableQueue = callable(SuperQueue) as typeof SuperQueue &
  (<Flag extends FlagName = string>(options?: number | QueueOptions) => SuperQueue<Flag>);
type CallableQueue<Flag extends FlagName = string> = SuperQueue<Flag>;

export { CallableQueue as default, CallableQueue as "module.exports" };
