import { Gate } from "./branch.js";
import type { SlotCounter } from "../limits/slots.js";

/** The priorities from `floor` up to the next range's. Slots treat them all alike. */
export class PriorityRange extends Gate {
  /** The runner answered "wait". */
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
