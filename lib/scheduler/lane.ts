import type { Limits } from "../model/options/table.js";
import { checkLaneLimits } from "../model/options/limits.js";
import type { CurrentLimits, LaneControl } from "../dispatch/index.js";

/** A named set of limits within a scheduler, which `scheduler.lane` makes. */
export interface Lane {
  readonly name: string;
  /** How many of its tasks wait, delayed ones included. */
  readonly size: number;
  /** How many of its tasks run. */
  readonly running: number;
  readonly isPaused: boolean;
  /** Its limits as they are now. */
  readonly limits: CurrentLimits;
  /** Changes the limits given, and leaves the others. */
  configure(limits: Limits): void;
  /** Starts no more of its tasks. Those that run go on, and other tasks are not delayed. */
  pause(): void;
  /** Undoes `pause`. */
  resume(): void;
}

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
