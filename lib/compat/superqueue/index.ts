// A drop-in for superqueue 0.0.6.

import { EventEmitter } from "node:events";
import {
  checkFunction,
  checkObject,
  checkString,
  outOfRange,
  wrongType,
} from "../../base/check.js";
import { warn } from "../../base/warn.js";
import { type Lane, Scheduler } from "../../scheduler/index.js";
import { callable } from "../callable.js";
import { type QueueOptions, toLimits } from "./limits.js";

export type { QueueOptions } from "./limits.js";

/** What `push` takes before the function. */
export interface ItemOptions {
  /** Larger runs first. Default 10. */
  priority?: number;
  /** The flags whose limits it obeys. */
  flags?: string[];
  /** Its name in events. Default "". */
  name?: string;
}

/** An item, as the `start` event gives it. */
export interface StartEvent {
  name: string;
  flags: string[];
}

/** An item's outcome, as the `complete` event gives it. */
export interface CompleteEvent extends StartEvent {
  /** How many milliseconds it ran. */
  duration: number;
  /** Whether it failed. */
  error: boolean;
  /** Its result, or what it failed with. */
  result: unknown;
}

interface Events {
  start: [item: StartEvent];
  complete: [item: CompleteEvent];
  empty: [];
}

class SuperQueue extends EventEmitter<Events> {
  readonly #scheduler: Scheduler;
  readonly #flags = new Map<string, Lane>();
  /** The items that run, by the scheduler's name for them. */
  readonly #running = new Map<string | undefined, { item: StartEvent; startTime: number }>();
  #itemsPushed = 0;

  /** A number is the concurrency. */
  constructor(options?: number | QueueOptions) {
    super();
    // These come after an item has left its slot, and before the next takes it.
    this.#scheduler = new Scheduler(toLimits(options))
      .on("completed", ({ id }, result) => this.#complete(id, false, result))
      .on("failed", ({ id }, reason) => this.#complete(id, true, reason));
  }

  /** Calls `func(...args)` in its turn, and gives its result. Bad arguments reject. */
  push<Args extends unknown[], T>(func: (...args: Args) => T, ...args: Args): Promise<Awaited<T>>;
  push<Args extends unknown[], T>(
    options: ItemOptions,
    func: (...args: Args) => T,
    ...args: Args
  ): Promise<Awaited<T>>;
  push(...given: unknown[]): Promise<unknown> {
    const [options, func, ...args] = typeof given[0] === "function" ? [{}, ...given] : given;
    try {
      return this.#add(options as ItemOptions, func as (...args: unknown[]) => unknown, args);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Makes a flag, or replaces its limits. */
  addFlag(options: QueueOptions & { name: string }): void;
  addFlag(name: string, options?: number | QueueOptions): void;
  addFlag(first: string | (QueueOptions & { name: string }), second?: number | QueueOptions): void {
    const [name, options] =
      typeof first === "string" ? [first, second] : [checkObject("options", first).name, first];
    this.#flags.set(name, this.#scheduler.lane(checkString("name", name), toLimits(options)));
  }

  /** Starts no more items, or none with `flag`. Returns false if that was so already. */
  pause(flag?: string): boolean {
    const scope = this.#scope(flag);
    if (scope.isPaused) return false;
    scope.pause();
    return true;
  }

  /** Undoes `pause`. Returns false if there was nothing to undo. */
  unpause(flag?: string): boolean {
    const scope = this.#scope(flag);
    if (!scope.isPaused) return false;
    scope.resume();
    return true;
  }

  /** How many items wait, or how many with `flag`. */
  getLength(flag?: string): number {
    return this.#scope(flag).size;
  }

  /** How many items run, or how many with `flag`. */
  getConcurrent(flag?: string): number {
    return this.#scope(flag).running;
  }

  #scope(flag: string | undefined): Scheduler | Lane {
    return flag === undefined ? this.#scheduler : this.#lane(flag);
  }

  #lane(flag: string): Lane {
    const lane = this.#flags.get(flag);
    if (!lane) throw outOfRange("flag", "a name given to addFlag()", flag);
    return lane;
  }

  #add(options: ItemOptions, func: (...args: unknown[]) => unknown, args: unknown[]) {
    const { priority, name, flags } = checkObject("the first argument, if no function,", options);
    checkFunction("func", func);
    if (flags && !Array.isArray(flags)) throw wrongType("flags", "an array", flags);
    const item = { name: name ?? "", flags: flags?.map((flag) => this.#lane(flag).name) ?? [] };
    const id = String(this.#itemsPushed++);
    const run = async () => {
      this.#running.set(id, { item, startTime: Date.now() });
      this.#announce(() => this.emit("start", { ...item }));
      if (this.#scheduler.size === 0) this.#announce(() => this.emit("empty"));
      return await func(...args);
    };
    return this.#scheduler.add(run, { id, priority: priority ?? 10, lanes: item.flags });
  }

  #complete(id: string | undefined, error: boolean, result: unknown): void {
    const running = this.#running.get(id);
    if (!running) return;
    this.#running.delete(id);
    const duration = Date.now() - running.startTime;
    this.emit("complete", { ...running.item, duration, error, result });
  }

  /** A listener's fault must not become the item's. */
  #announce(emit: () => void): void {
    try {
      emit();
    } catch (error) {
      warn("a listener threw", error);
    }
  }
}

/** Runs functions that return promises, within limits for the whole queue and for each flag. */
const CallableQueue = callable(SuperQueue);
type CallableQueue = SuperQueue;

export { CallableQueue as default, CallableQueue as "module.exports" };
