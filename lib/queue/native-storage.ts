import { NO_FLOATS } from "./arrays.js";
import { Backlog, type QueueAddon } from "./native-bucket-queue.js";
import type { Order } from "./storage.js";
import { SlotTable } from "./slot-table.js";

/** The front holds one item fewer than this, which bounds an insertion or a search. */
const FRONT_PLACES = 64;
/** How many items one crossing fetches. The rest of the front is room for urgent newcomers. */
const READ_AHEAD = 48;
const MASK = 2 * FRONT_PLACES - 1;

/**
 * The order on the addon. The next few slots are in the front, in JavaScript, and all later ones in
 * the backlog, in C++:
 *
 *     pop ◀── front ◀── read ahead when it is empty ── backlog
 *               ▲  └─── put back when it is full ────▶   ▲
 *               └─ above the ceiling ── push ── others ──┘
 *
 * So most calls do not cross, and a queue that stays within the front has no backlog.
 */
export class NativeOrder<T> extends SlotTable<T> implements Order<T> {
  /** A sorted ring of pairs, a priority and then its slot, from `#head` up to `#tail`. */
  #front = NO_FLOATS;
  #head = 0;
  #tail = 0;
  #backlog: Backlog | undefined;
  /**
   * No priority in the backlog is above this, and none in the front is below it. NaN, which fails
   * every comparison, while there is no backlog.
   */
  #ceiling = NaN;
  readonly #addon: QueueAddon;

  constructor(addon: QueueAddon) {
    super();
    this.#addon = addon;
  }

  protected reserve(): void {
    if (this.#front === NO_FLOATS) this.#front = new Float64Array(2 * FRONT_PLACES);
  }

  link(slot: number, priority: number): void {
    if (priority <= this.#ceiling) (this.#backlog as Backlog).pushBack(slot, priority);
    else this.#linkInFront(slot, priority);
  }

  unlink(slot: number): void {
    const front = this.#front;
    let gap = this.#indexOf(slot);
    if (gap < 0) {
      (this.#backlog as Backlog).remove(slot);
      return;
    }
    for (; gap !== this.#head; gap = (gap - 2) & MASK) {
      front[gap] = front[(gap - 2) & MASK];
      front[gap + 1] = front[(gap - 1) & MASK];
    }
    this.#head = (gap + 2) & MASK;
  }

  relink(slot: number, priority: number): void {
    // The most that both steps can stage: a removal, and then all that `#putBack` makes room for.
    this.#backlog?.makeRoom(FRONT_PLACES + 2);
    this.unlink(slot);
    this.link(slot, priority);
  }

  unlinkFirst(): number {
    const head = this.#filledHead();
    this.#head = (head + 2) & MASK;
    return this.#front[head + 1] | 0;
  }

  first(): number {
    return this.#front[this.#filledHead() + 1] | 0;
  }

  firstPriority(): number {
    return this.#front[this.#filledHead()];
  }

  priorityOf(slot: number): number {
    const index = this.#indexOf(slot);
    return index < 0 ? (this.#backlog as Backlog).priorityOf(slot) : this.#front[index];
  }

  moveToFront(slot: number): void {
    const priority = this.priorityOf(slot);
    const backlog = this.#putBack();
    backlog.remove(slot);
    backlog.pushFront(slot, priority);
  }

  moveBefore(slot: number, other: number): void {
    this.#putBack().moveBefore(slot, other);
  }

  slots(priority?: number): number[] {
    const front = this.#front;
    const slots = [];
    for (let at = this.#head; at !== this.#tail; at = (at + 2) & MASK) {
      if (priority === undefined || priority === front[at]) slots.push(front[at + 1] | 0);
    }
    if (this.#backlog) for (const slot of this.#backlog.slots(priority)) slots.push(slot);
    return slots;
  }

  close(): void {
    this.#backlog?.close();
  }

  #linkInFront(slot: number, priority: number): void {
    const front = this.#front;
    const head = this.#head;
    let gap = this.#tail;
    if (((gap + 2) & MASK) === head) {
      this.#overflow(slot, priority);
      return;
    }
    if (gap === head || priority <= front[(gap - 2) & MASK]) {
      this.#tail = (gap + 2) & MASK;
    } else {
      // Not the last, so open the gap at the head: a newcomer here tends to be urgent.
      this.#head = gap = (head - 2) & MASK;
      for (let next = head; front[next] >= priority; gap = next, next = (next + 2) & MASK) {
        front[gap] = front[next];
        front[gap + 1] = front[next + 1];
      }
    }
    front[gap] = priority;
    front[gap + 1] = slot;
  }

  #overflow(slot: number, priority: number): void {
    this.#putBack().pushBack(slot, priority);
    this.#ceiling = Math.max(this.#ceiling, priority);
  }

  /** Where the front has `slot`, or -1. */
  #indexOf(slot: number): number {
    for (let at = this.#head; at !== this.#tail; at = (at + 2) & MASK) {
      if (this.#front[at + 1] === slot) return at;
    }
    return -1;
  }

  #filledHead(): number {
    if (this.#head === this.#tail) this.#readAhead();
    return this.#head;
  }

  #readAhead(): void {
    const backlog = this.#backlog as Backlog;
    const count = backlog.pop(this.#front.buffer, READ_AHEAD);
    this.#head = 0;
    this.#tail = 2 * count;
    if (count === READ_AHEAD) {
      this.#ceiling = this.#front[this.#tail - 2];
    } else {
      this.#ceiling = NaN;
      this.#backlog = undefined;
      backlog.giveBack();
    }
  }

  /** Empties the front into the backlog, and leaves room there for two more changes. */
  #putBack(): Backlog {
    const front = this.#front;
    const backlog = (this.#backlog ??= Backlog.borrow(this.#addon));
    backlog.makeRoom((((this.#tail - this.#head) & MASK) >> 1) + 2);
    while (this.#tail !== this.#head) {
      const last = (this.#tail = (this.#tail - 2) & MASK);
      this.#ceiling = front[last];
      backlog.pushFront(front[last + 1], front[last]);
    }
    return backlog;
  }
}
