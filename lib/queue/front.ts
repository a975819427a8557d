import { NO_FLOATS, NO_INTEGERS } from "./arrays.js";

/** How many slots a front holds. It bounds the work of an insertion or a search. */
export const FRONT_CAPACITY = 64;
const MASK = FRONT_CAPACITY - 1;

/** The first few slots of an order, sorted, in a ring that the addon can write to. */
export class Front {
  slots = NO_INTEGERS;
  priorities = NO_FLOATS;
  /** The index of the first slot. */
  head = 0;
  size = 0;

  allocate(): void {
    if (this.slots !== NO_INTEGERS) return;
    this.priorities = new Float64Array(FRONT_CAPACITY);
    this.slots = new Int32Array(FRONT_CAPACITY);
  }

  /** The index of the slot at this position, where the first is at 0. */
  indexAt(position: number): number {
    return (this.head + position) & MASK;
  }

  /** The position of `slot`, or -1. */
  positionOf(slot: number): number {
    for (let position = 0; position < this.size; position++) {
      if (this.slots[this.indexAt(position)] === slot) return position;
    }
    return -1;
  }

  /** Adds a slot behind all that are as urgent or more. There must be room. */
  insert(slot: number, priority: number): void {
    const { slots, priorities, head, size } = this;
    let gap = (head + size) & MASK;
    if (size > 0 && priority > priorities[(gap - 1) & MASK]) {
      // Not the last, so open a gap at the head: a newcomer here tends to be urgent.
      this.head = gap = (head - 1) & MASK;
      for (let next = head; priorities[next] >= priority; gap = next, next = (next + 1) & MASK) {
        slots[gap] = slots[next];
        priorities[gap] = priorities[next];
      }
    }
    slots[gap] = slot;
    priorities[gap] = priority;
    this.size = size + 1;
  }

  shift(): number {
    const { head } = this;
    this.head = (head + 1) & MASK;
    this.size--;
    return this.slots[head];
  }

  removeAt(position: number): void {
    for (; position > 0; position--) {
      const to = this.indexAt(position);
      const from = this.indexAt(position - 1);
      this.slots[to] = this.slots[from];
      this.priorities[to] = this.priorities[from];
    }
    this.shift();
  }
}
