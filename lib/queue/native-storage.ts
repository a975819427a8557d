import { EMPTY_FLOAT64S } from "./arrays.js";
import { NativeBucketQueue, type QueueAddon } from "./native-bucket-queue.js";
import type { QueueStorage } from "./storage.js";
import { SlotTable } from "./slot-table.js";

/** The front holds one item fewer than this, which bounds an insertion or a search. */
const FRONT_CAPACITY = 64;
/** How many items one crossing fetches. The rest of the front is room for urgent newcomers. */
const PREFETCH_COUNT = 48;
const RING_MASK = 2 * FRONT_CAPACITY - 1;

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
export class NativeStorage<T> extends SlotTable<T> implements QueueStorage<T> {
  /** A sorted ring of pairs, a priority and then its slot, from `#head` up to `#tail`. */
  #front = EMPTY_FLOAT64S;
  #head = 0;
  #tail = 0;
  #nativeQueue: NativeBucketQueue | undefined;
  /**
   * No priority in the backlog is above this, and none in the front is below it. NaN, which fails
   * every comparison, while there is no backlog.
   */
  #boundaryPriority = NaN;
  readonly #addon: QueueAddon;

  constructor(addon: QueueAddon) {
    super();
    this.#addon = addon;
  }

  protected reserve(): void {
    if (this.#front === EMPTY_FLOAT64S) this.#front = new Float64Array(2 * FRONT_CAPACITY);
  }

  link(slot: number, priority: number): void {
    if (priority <= this.#boundaryPriority)
      (this.#nativeQueue as NativeBucketQueue).pushBack(slot, priority);
    else this.#linkInFront(slot, priority);
  }

  unlink(slot: number): void {
    const front = this.#front;
    let gap = this.#indexInFront(slot);
    if (gap < 0) {
      (this.#nativeQueue as NativeBucketQueue).remove(slot);
      return;
    }
    for (; gap !== this.#head; gap = (gap - 2) & RING_MASK) {
      front[gap] = front[(gap - 2) & RING_MASK];
      front[gap + 1] = front[(gap - 1) & RING_MASK];
    }
    this.#head = (gap + 2) & RING_MASK;
  }

  relink(slot: number, priority: number): void {
    // The most that both steps can stage: a removal, and then all that `#putBack` makes room for.
    this.#nativeQueue?.reserveCommands(FRONT_CAPACITY + 2);
    this.unlink(slot);
    this.link(slot, priority);
  }

  unlinkFirst(): number {
    const head = this.#ensureHead();
    this.#head = (head + 2) & RING_MASK;
    return this.#front[head + 1] | 0;
  }

  firstSlot(): number {
    return this.#front[this.#ensureHead() + 1] | 0;
  }

  firstPriority(): number {
    return this.#front[this.#ensureHead()];
  }

  priorityOf(slot: number): number {
    const index = this.#indexInFront(slot);
    return index < 0
      ? (this.#nativeQueue as NativeBucketQueue).priorityOf(slot)
      : this.#front[index];
  }

  moveToFront(slot: number): void {
    const priority = this.priorityOf(slot);
    const nativeQueue = this.#spillFront();
    nativeQueue.remove(slot);
    nativeQueue.pushFront(slot, priority);
  }

  moveBefore(slot: number, other: number): void {
    this.#spillFront().moveBefore(slot, other);
  }

  slots(priority?: number): number[] {
    const front = this.#front;
    const slots = [];
    for (let at = this.#head; at !== this.#tail; at = (at + 2) & RING_MASK) {
      if (priority === undefined || priority === front[at]) slots.push(front[at + 1] | 0);
    }
    if (this.#nativeQueue) for (const slot of this.#nativeQueue.slots(priority)) slots.push(slot);
    return slots;
  }

  close(): void {
    this.#nativeQueue?.close();
  }

  #linkInFront(slot: number, priority: number): void {
    const front = this.#front;
    const head = this.#head;
    let gap = this.#tail;
    if (((gap + 2) & RING_MASK) === head) {
      this.#spillAndLink(slot, priority);
      return;
    }
    if (gap === head || priority <= front[(gap - 2) & RING_MASK]) {
      this.#tail = (gap + 2) & RING_MASK;
    } else {
      // Not the last, so open the gap at the head: a newcomer here tends to be urgent.
      this.#head = gap = (head - 2) & RING_MASK;
      for (let next = head; front[next] >= priority; gap = next, next = (next + 2) & RING_MASK) {
        front[gap] = front[next];
        front[gap + 1] = front[next + 1];
      }
    }
    front[gap] = priority;
    front[gap + 1] = slot;
  }

  #spillAndLink(slot: number, priority: number): void {
    this.#spillFront().pushBack(slot, priority);
    this.#boundaryPriority = Math.max(this.#boundaryPriority, priority);
  }

  /** Where the front has `slot`, or -1. */
  #indexInFront(slot: number): number {
    for (let at = this.#head; at !== this.#tail; at = (at + 2) & RING_MASK) {
      if (this.#front[at + 1] === slot) return at;
    }
    return -1;
  }

  #ensureHead(): number {
    if (this.#head === this.#tail) this.#prefetch();
    return this.#head;
  }

  #prefetch(): void {
    const nativeQueue = this.#nativeQueue as NativeBucketQueue;
    const count = nativeQueue.pop(this.#front.buffer, PREFETCH_COUNT);
    this.#head = 0;
    this.#tail = 2 * count;
    if (count === PREFETCH_COUNT) {
      this.#boundaryPriority = this.#front[this.#tail - 2];
    } else {
      this.#boundaryPriority = NaN;
      this.#nativeQueue = undefined;
      nativeQueue.release();
    }
  }

  /** Empties the front into the backlog, and leaves room there for two more changes. */
  #spillFront(): NativeBucketQueue {
    const front = this.#front;
    const nativeQueue = (this.#nativeQueue ??= NativeBucketQueue.acquire(this.#addon));
    nativeQueue.reserveCommands((((this.#tail - this.#head) & RING_MASK) >> 1) + 2);
    while (this.#tail !== this.#head) {
      const last = (this.#tail = (this.#tail - 2) & RING_MASK);
      this.#boundaryPriority = front[last];
      nativeQueue.pushFront(front[last + 1], front[last]);
    }
    return nativeQueue;
  }
}
