import { Backlog, type QueueAddon } from "./backlog.js";
import { FRONT_CAPACITY, Front } from "./front.js";
import type { Order } from "./order.js";

/** How many items one crossing fetches. The rest of the front is room for urgent newcomers. */
const READ_AHEAD = 48;

/**
 * The order on the addon. The next few slots are in the front, in JavaScript, and all later ones in
 * the backlog, in C++:
 *
 *     pop ◀── front ◀── read ahead when it is empty ── backlog
 *               ▲  └─── put back when it is full ────▶   ▲
 *               └─ above the ceiling ── push ── others ──┘
 *
 * So most calls do not cross, and a queue that stays within the front never opens a backlog.
 */
export class NativeOrder implements Order {
  readonly #addon: QueueAddon;
  readonly #front = new Front();
  #backlog: Backlog | undefined;
  /**
   * No priority in the backlog is above this, and none in the front is below it. NaN, which fails
   * every comparison, only while the backlog is empty.
   */
  #ceiling = NaN;

  constructor(addon: QueueAddon) {
    this.#addon = addon;
  }

  reserve(capacity: number): void {
    if (capacity > 0) this.#front.allocate();
  }

  push(slot: number, priority: number): void {
    if (priority <= this.#ceiling) {
      const backlog = this.#backlog as Backlog;
      backlog.makeRoom(1);
      backlog.pushBack(slot, priority);
    } else if (this.#front.size < FRONT_CAPACITY) {
      this.#front.insert(slot, priority);
    } else {
      this.#pushPastFront(slot, priority);
    }
  }

  pop(): number {
    return this.#filledFront().shift();
  }

  peek(): number {
    const front = this.#filledFront();
    return front.slots[front.head];
  }

  peekPriority(): number {
    const front = this.#filledFront();
    return front.priorities[front.head];
  }

  priorityOf(slot: number): number {
    const front = this.#front;
    const position = front.positionOf(slot);
    if (position >= 0) return front.priorities[front.indexAt(position)];
    return (this.#backlog as Backlog).priorityOf(slot);
  }

  remove(slot: number): void {
    const position = this.#front.positionOf(slot);
    if (position >= 0) {
      this.#front.removeAt(position);
    } else {
      const backlog = this.#backlog as Backlog;
      backlog.makeRoom(1);
      backlog.remove(slot);
    }
  }

  setPriority(slot: number, priority: number): void {
    // Room for the most that both steps can stage, so that the push cannot fail after the removal.
    this.#backlog?.makeRoom(FRONT_CAPACITY + 2);
    this.remove(slot);
    this.push(slot, priority);
  }

  moveToFront(slot: number): void {
    const priority = this.priorityOf(slot);
    const backlog = this.#putBack(2);
    backlog.remove(slot);
    backlog.pushFront(slot, priority);
  }

  moveBefore(slot: number, other: number): void {
    this.#putBack(1).moveBefore(slot, other);
  }

  slots(priority?: number): number[] {
    const front = this.#front;
    const slots = [];
    for (let position = 0; position < front.size; position++) {
      const index = front.indexAt(position);
      if (priority === undefined || priority === front.priorities[index]) {
        slots.push(front.slots[index]);
      }
    }
    if (this.#backlog) for (const slot of this.#backlog.slots(priority)) slots.push(slot);
    return slots;
  }

  close(): void {
    this.#backlog?.close();
  }

  #filledFront(): Front {
    if (this.#front.size === 0) this.#readAhead();
    return this.#front;
  }

  #readAhead(): void {
    const front = this.#front;
    const backlog = this.#backlog as Backlog;
    const count = Math.min(backlog.size, READ_AHEAD);
    backlog.popToFront(count);
    front.head = 0;
    front.size = count;
    this.#ceiling = backlog.size > 0 ? front.priorities[count - 1] : NaN;
  }

  #pushPastFront(slot: number, priority: number): void {
    this.#putBack(1).pushBack(slot, priority);
    this.#ceiling = Math.max(this.#ceiling, priority);
  }

  /** Empties the front into the backlog, and leaves room there for `extra` more changes. */
  #putBack(extra: number): Backlog {
    const front = this.#front;
    const backlog = (this.#backlog ??= new Backlog(this.#addon, front));
    backlog.makeRoom(front.size + extra);
    if (front.size > 0) this.#ceiling = front.priorities[front.head];
    while (front.size > 0) {
      const index = front.indexAt(--front.size);
      backlog.pushFront(front.slots[index], front.priorities[index]);
    }
    return backlog;
  }
}
