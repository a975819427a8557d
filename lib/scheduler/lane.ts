import type { Limits } from "../model/options/table.js";
import { checkLaneLimits } from "../model/options/limits.js";
import type { CurrentLimits, LaneControl } from "../dispatch/index.js";

/** A named set of limits within a scheduler. Create one with `scheduler.lane`. */
export interface Lane {
  readonly name: string;
  /** The number of the lane's tasks that are waiting or delayed. */
  readonly size: number;
  /** The number of the lane's tasks that are running. */
  readonly running: number;
  readonly isPaused: boolean;
  /** The lane's current limits. */
  readonly limits: CurrentLimits;
  /** Changes the limits given, and leaves the others. */
  configure(limits: Limits): void;
  /** Stops starting the lane's tasks. Running tasks continue, and other tasks are not delayed. */
  pause(): void;
  /** Undoes `pause`. */
  resume(): void;
}

/** Implements the public `Lane` on top of the dispatcher's `LaneControl`. */
export class LaneHandle implements Lane {
  readonly #control: LaneControl;

  constructor(control: LaneControl) {
    this.#control = control;
  }

  get name(): string {
    return this.#control.name;
  }

  get size(): number {
    return this.#control.work.waiting + this.#control.work.delayed;
  }

  get running(): number {
    return this.#control.work.running + this.#control.heldSlots;
  }

  get isPaused(): boolean {
    return this.#control.isPaused;
  }

  get limits(): CurrentLimits {
    return this.#control.limits;
  }

  configure(limits: Limits): void {
    this.#control.configure(checkLaneLimits(limits));
  }

  pause(): void {
    this.#control.pause();
  }

  resume(): void {
    this.#control.resume();
  }
}
