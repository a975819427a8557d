import { Gate } from "./branch.js";
import type { SlotCounter } from "../limits/slots.js";

/**
 * The gate for the priorities from `floor` up to the next range's floor. `SlotCounter` treats all
 * of them alike, so checking `floor` is enough.
 */
export class PriorityRange extends Gate {
  /** Whether `Runner.admit` answered "wait" for an item in this range. */
  isRefused = false;
  readonly #floor: number;
  readonly #slots: SlotCounter;

  constructor(floor: number, slots: SlotCounter) {
    super();
    this.#floor = floor;
    this.#slots = slots;
  }

  isOpen(): boolean {
    return !this.isRefused && this.#slots.canAcquire(this.#floor);
  }
}
