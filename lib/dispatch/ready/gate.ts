import type { Branch } from "./branch.js";
import type { SlotCounter } from "../limits/slots.js";

/** A condition that part of the backlog must pass: a lane, or a range of priorities. */
export abstract class Gate {
  /** The branches that found this gate closed. They stay hidden until the backlog reopens it. */
  readonly blocked: Branch[] = [];

  abstract isOpen(): boolean;

  /** Called after `shut` has changed. */
  blockedChanged?(): void;
}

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
