/** The items of one priority, as a circular linked list of slots. */
export interface PriorityBucket {
  readonly priority: number;
  /** The first slot, or -1 when there is none. */
  first: number;
}

const isInt16 = (priority: number): boolean => (priority << 16) >> 16 === priority;

/** Maps 0, -1, 1, -2… to 0, 1, 2, 3…, so that arrays stay short for priorities near 0. */
const zigzag = (n: number): number => (n << 1) ^ (n >> 31);

/** Returns the index in `#bitmap` of word number `word` on `level`. */
const wordIndex = (word: number, level: number): number => zigzag(word) * 3 + level;

/**
 * Holds the portable backend's buckets, and finds the non-empty one with the highest priority. That
 * takes O(1) time for 16-bit integer priorities, which are tracked in a three-level bitmap, and
 * O(log k) time for k other priorities, which are kept in a heap.
 */
export class BucketIndex {
  /** Indexed by `zigzag(priority)`. Empty buckets are kept, since they tend to be used again. */
  readonly #int16Buckets: (PriorityBucket | undefined)[] = [];
  /**
   * A bit on level 0 marks a bucket that has items. A bit on a higher level marks a non-zero word
   * on the level below.
   */
  readonly #bitmap: number[] = [];
  #otherBuckets: Map<number, PriorityBucket> | undefined;
  /** A max-heap of the keys of `#otherBuckets`. A deleted key stays until it reaches the top. */
  #heap: number[] = [];

  get(priority: number): PriorityBucket | undefined {
    return isInt16(priority)
      ? this.#int16Buckets[zigzag(priority)]
      : this.#otherBuckets?.get(priority);
  }

  /** Returns the bucket for a priority that is getting its first item. */
  add(priority: number): PriorityBucket {
    if (!isInt16(priority)) return this.#addOther(priority);
    for (let level = 0, bit = priority; level < 3; level++, bit >>= 5) {
      const index = wordIndex(bit >> 5, level);
      const before = this.#bitmap[index];
      this.#bitmap[index] = before | (1 << bit);
      if (before) break;
    }
    return (this.#int16Buckets[zigzag(priority)] ??= { priority, first: -1 });
  }

  /** Records that a priority has lost its last item. */
  delete(priority: number): void {
    if (!isInt16(priority)) {
      this.#otherBuckets?.delete(priority);
      return;
    }
    for (let level = 0, bit = priority; level < 3; level++, bit >>= 5) {
      if ((this.#bitmap[wordIndex(bit >> 5, level)] &= ~(1 << bit))) return;
    }
  }

  /** Returns the highest non-empty bucket. No item may have a priority above `bound`. */
  top(bound: number): PriorityBucket | undefined {
    const int16 = this.#topInt16(bound);
    const other = this.#otherBuckets && this.#topOther(this.#otherBuckets);
    return other && !(int16 && int16.priority > other.priority) ? other : int16;
  }

  /** Returns every bucket, highest priority first. Some may be empty. */
  sorted(): PriorityBucket[] {
    const int16 = Object.values(this.#int16Buckets) as PriorityBucket[];
    return [...int16, ...(this.#otherBuckets?.values() ?? [])].sort(
      (a, b) => b.priority - a.priority,
    );
  }

  #topInt16(bound: number): PriorityBucket | undefined {
    const bitmap = this.#bitmap;
    const nearby = isInt16(bound) && bitmap[wordIndex(bound >> 5, 0)];
    if (nearby) return this.#int16Buckets[zigzag((bound | 31) - Math.clz32(nearby))];
    // The top level has two words: number 0 for priorities from 0 up, and -1 for the rest.
    let found = bitmap[wordIndex(0, 2)] ? 0 : -1;
    if (!bitmap[wordIndex(found, 2)]) return undefined;
    for (let level = 2; level >= 0; level--) {
      found = (found << 5) + 31 - Math.clz32(bitmap[wordIndex(found, level)]);
    }
    return this.#int16Buckets[zigzag(found)];
  }

  #addOther(priority: number): PriorityBucket {
    const others = (this.#otherBuckets ??= new Map<number, PriorityBucket>());
    if (this.#heap.length > 2 * others.size + 16) {
      // Most keys in the heap have been deleted, so it is rebuilt. A sorted array is a valid heap.
      this.#heap = [...others.keys()].sort((a, b) => b - a);
    }
    const bucket = { priority, first: -1 };
    others.set(priority, bucket);
    this.#siftUp(this.#heap.length, priority);
    return bucket;
  }

  #topOther(others: Map<number, PriorityBucket>): PriorityBucket | undefined {
    const heap = this.#heap;
    while (heap.length > 0) {
      const bucket = others.get(heap[0]);
      if (bucket) return bucket;
      // The top key was deleted. Its gap is moved down to a leaf, and filled with the last key.
      let gap = 0;
      for (let child = 1; child < heap.length; gap = child, child = 2 * gap + 1) {
        if (child + 1 < heap.length && heap[child + 1] > heap[child]) child++;
        heap[gap] = heap[child];
      }
      this.#siftUp(gap, heap[heap.length - 1]);
      heap.pop();
    }
    return undefined;
  }

  #siftUp(gap: number, priority: number): void {
    const heap = this.#heap;
    for (let parent; gap > 0 && heap[(parent = (gap - 1) >> 1)] < priority; gap = parent) {
      heap[gap] = heap[parent];
    }
    heap[gap] = priority;
  }
}
