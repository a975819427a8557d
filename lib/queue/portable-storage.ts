import { EMPTY_FLOAT64S, EMPTY_INT32S, copyInto } from "./arrays.js";
import type { StorageFactory, QueueStorage } from "./storage.js";
import { type PriorityBucket, BucketIndex } from "./bucket-index.js";
import { SlotTable } from "./slot-table.js";

/** Keeps the order in plain JavaScript, as a circular doubly linked list for each priority. */
class PortableStorage<T> extends SlotTable<T> implements QueueStorage<T> {
  readonly #buckets = new BucketIndex();
  /** The non-empty bucket with the highest priority. */
  #topBucket: PriorityBucket | undefined;
  #next = EMPTY_INT32S;
  #previous = EMPTY_INT32S;
  #priorities = EMPTY_FLOAT64S;

  protected reserve(capacity: number): void {
    this.#next = copyInto(new Int32Array(capacity), this.#next);
    this.#previous = copyInto(new Int32Array(capacity), this.#previous);
    this.#priorities = copyInto(new Float64Array(capacity), this.#priorities);
  }

  link(slot: number, priority: number): void {
    let bucket = this.#buckets.get(priority);
    this.#priorities[slot] = priority;
    if (bucket && bucket.first >= 0) {
      this.#insertBefore(slot, bucket.first);
      return;
    }
    bucket = this.#buckets.add(priority);
    bucket.first = this.#next[slot] = this.#previous[slot] = slot;
    if (!this.#topBucket || priority > this.#topBucket.priority) this.#topBucket = bucket;
  }

  unlinkFirst(): number {
    const bucket = this.#topBucket as PriorityBucket;
    const slot = bucket.first;
    this.#removeFromBucket(slot, bucket);
    return slot;
  }

  firstSlot(): number {
    return (this.#topBucket as PriorityBucket).first;
  }

  firstPriority(): number {
    return (this.#topBucket as PriorityBucket).priority;
  }

  priorityOf(slot: number): number {
    return this.#priorities[slot];
  }

  unlink(slot: number): void {
    this.#removeFromBucket(slot, this.#bucketOf(slot));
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
    this.#removeFromBucket(slot, bucket);
    this.#insertBefore(slot, other);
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

  #bucketOf(slot: number): PriorityBucket {
    return this.#buckets.get(this.#priorities[slot]) as PriorityBucket;
  }

  #insertBefore(slot: number, next: number): void {
    const previous = this.#previous[next];
    this.#next[slot] = next;
    this.#previous[slot] = previous;
    this.#next[previous] = this.#previous[next] = slot;
  }

  #removeFromBucket(slot: number, bucket: PriorityBucket): void {
    const next = this.#next[slot];
    if (next === slot) {
      bucket.first = -1;
      this.#buckets.delete(bucket.priority);
      if (bucket === this.#topBucket) this.#topBucket = this.#buckets.top(bucket.priority);
      return;
    }
    const previous = this.#previous[slot];
    this.#next[previous] = next;
    this.#previous[next] = previous;
    if (bucket.first === slot) bucket.first = next;
  }
}

/** The backend that runs anywhere. */
export const portableFactory: StorageFactory = {
  backend: "portable",
  create: () => new PortableStorage(),
};
