import type { Group } from "./group.js";
import { Heap } from "./heap.js";
import { type Item, startsBefore } from "./item.js";
import type { Slots } from "./slots.js";

function groupBefore(a: Group, b: Group): boolean {
  return startsBefore(a.head as Item, b.head as Item);
}

/** Compares two gates that both have a group standing at them. */
export function gateBefore(a: Gate, b: Gate): boolean {
  return groupBefore(a.groups.peek() as Group, b.groups.peek() as Group);
}

/** A condition that part of the backlog must pass: a lane, or a range of priorities. */
export abstract class Gate {
  /** The groups that stand here. Each has a head. */
  readonly groups = new Heap(groupBefore);
  /** It was found closed, and is not looked at until the backlog is told to reopen it. */
  isShut = false;
  position = 0;

  abstract isOpen(): boolean;

  /** Called when `isShut` is set or cleared. */
  shutChanged?(): void;
}

/** The priorities from `floor` up to the next range's. Slots treat them all alike. */
export class PriorityRange extends Gate {
  /** The runner answered "wait". */
  isRefused = false;
  readonly #floor: number;
  readonly #slots: Slots;

  constructor(floor: number, slots: Slots) {
    super();
    this.#floor = floor;
    this.#slots = slots;
  }

  isOpen(): boolean {
    return !this.isRefused && this.#slots.canTake(this.#floor);
  }
}
