import { NO_FLOATS, NO_INTEGERS, copyInto } from "./arrays.js";
import type { Engine, Order } from "./storage.js";
import { type Bucket, PrioritySet } from "./bucket-index.js";
import { SlotTable } from "./slot-table.js";

/** The order in plain JavaScript: a doubly linked ring of slots for each priority. */
class PortableOrder<T> extends SlotTable<T> implements Order<T> {
  readonly #buckets = new PrioritySet();
  /** The most urgent bucket that has items. */
  #top: Bucket | undefined;
  #next = NO_INTEGERS;
  #previous = NO_INTEGERS;
  #priorities = NO_FLOATS;

  protected reserve(capacity: number): void {
    this.#next = copyInto(new Int32Array(capacity), this.#next);
    this.#previous = copyInto(new Int32Array(capacity), this.#previous);
    this.#priorities = copyInto(new Float64Array(capacity), this.#priorities);
  }

  link(slot: number, priority: number): void {
    let bucket = this.#buckets.get(priority);
    this.#priorities[slot] = priority;
    if (bucket && bucket.first >= 0) {
      this.#join(slot, bucket.first);
      return;
    }
    bucket = this.#buckets.add(priority);
    bucket.first = this.#next[slot] = this.#previous[slot] = slot;
    if (!this.#top || priority > this.#top.priority) this.#top = bucket;
  }

  unlinkFirst(): number {
    const bucket = this.#top as Bucket;
    const slot = bucket.first;
    this.#leave(slot, bucket);
    return slot;
  }

  first(): number {
    return (this.#top as Bucket).first;
  }

  firstPriority(): number {
    return (this.#top as Bucket).priority;
  }

  priorityOf(slot: number): number {
    return this.#priorities[slot];
  }

  unlink(slot: number): void {
    this.#leave(slot, this.#bucketOf(slot));
  }

  relink(slot: number, priority: number): void {
    this.unlink(slot);
    this.link(slot, priority);
  }

  moveToFront(slot: number): void {
    const { first } = this.#bucketOf(slot);
    if (first !== slot) this.moveBefore(slot, first);
  }

  moveBefore(slot: number, other: number): void {
    const bucket = this.#bucketOf(slot);
    this.#leave(slot, bucket);
    this.#join(slot, other);
    if (bucket.first === other) bucket.first = slot;
  }

  slots(priority?: number): number[] {
    const slots = [];
    const buckets = priority === undefined ? this.#buckets.sorted() : [this.#buckets.get(priority)];
    for (const bucket of buckets) {
      if (!bucket || bucket.first < 0) continue;
      let slot = bucket.first;
      do slots.push(slot);
      while ((slot = this.#next[slot]) !== bucket.first);
    }
    return slots;
  }

  #bucketOf(slot: number): Bucket {
    return this.#buckets.get(this.#priorities[slot]) as Bucket;
  }

  #join(slot: number, next: number): void {
    const previous = this.#previous[next];
    this.#next[slot] = next;
    this.#previous[slot] = previous;
    this.#next[previous] = this.#previous[next] = slot;
  }

  #leave(slot: number, bucket: Bucket): void {
    const next = this.#next[slot];
    if (next === slot) {
      bucket.first = -1;
      this.#buckets.delete(bucket.priority);
      if (bucket === this.#top) this.#top = this.#buckets.top(bucket.priority);
      return;
    }
    const previous = this.#previous[slot];
    this.#next[previous] = next;
    this.#previous[next] = previous;
    if (bucket.first === slot) bucket.first = next;
  }
}

/** The backend that runs anywhere. */
export const portable: Engine = { backend: "portable", createOrder: () => new PortableOrder() };
