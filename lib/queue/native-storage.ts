import { EMPTY_FLOAT64S } from "./arrays.js";
import { NativeBucketQueue, type QueueAddon } from "./native-bucket-queue.js";
import type { QueueStorage } from "./storage.js";
import { SlotTable } from "./slot-table.js";

/** The front holds at most one item fewer than this, which bounds an insertion or a search. */
const FRONT_CAPACITY = 64;
/** How many items one addon call fetches. The rest of the front is left for new urgent items. */
const PREFETCH_COUNT = 48;
const RING_MASK = 2 * FRONT_CAPACITY - 1;

/**
 * Keeps the order with the help of the addon. The next few slots to be popped are in `#front`, in
 * JavaScript, and all later ones are in `#nativeQueue`, in C++:
 *
 *     pop ◀── #front ◀── prefetch when it is empty ── #nativeQueue
 *               ▲  └──── spill when it is full ─────────▶   ▲
 *               └─ above #boundaryPriority ─ push ─ others ─┘
 *
 * Most operations therefore make no addon call, and a queue that fits in the front needs no
 * `#nativeQueue`.
 */
export class NativeStorage<T> extends SlotTable<T> implements QueueStorage<T> {
  /** A ring buffer of (priority, slot) pairs in pop order, from `#head` up to `#tail`. */
  #front = EMPTY_FLOAT64S;
  #head = 0;
  #tail = 0;
  #nativeQueue: NativeBucketQueue | undefined;
  /**
   * No priority in `#nativeQueue` is above this, and none in the front is below it. While there is
   * no `#nativeQueue` it is NaN, so that every comparison with it is false.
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
    // Room is reserved first, so that `link` cannot fail after `unlink` has succeeded. At most, the
    // two stage one removal plus the commands that `#spillFront` reserves.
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
      // The item does not go last. Such items tend to be urgent, so the gap is opened at the head.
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

  /** Returns the index in `#front` of the pair for `slot`, or -1 if it is not in the front. */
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

  /** Moves the whole front into `#nativeQueue`, and reserves room for two more commands. */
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
