interface ComparatorHeapNode<T> {
  value: T;
  sequence: number;
}

/**
 * A binary heap that is ordered by a comparator function, for orders that numeric priorities cannot
 * express. Equal values leave in insertion order. Each operation finishes all of its comparisons
 * before it moves a node, so a comparator that throws leaves the heap intact.
 */
export class ComparatorHeap<T> implements Iterable<T> {
  readonly #outranks: (a: T, b: T) => boolean;
  readonly #heap: ComparatorHeapNode<T>[] = [];
  #nextSequence = 0;

  constructor(outranks: (a: T, b: T) => boolean) {
    this.#outranks = outranks;
  }

  get size(): number {
    return this.#heap.length;
  }

  push(value: T): void {
    const heap = this.#heap;
    const entry = { value, sequence: this.#nextSequence++ };
    const path = [heap.length];
    for (let at = heap.length; at > 0 && this.#precedes(entry, heap[(at = (at - 1) >> 1)]);) {
      path.push(at);
    }
    this.#shift(path, entry);
  }

  pop(): T | undefined {
    const heap = this.#heap;
    if (heap.length === 0) return undefined;
    const { value } = heap[0];
    const last = heap.length - 1;
    const path = [0];
    for (let child = 1; child < last; child = 2 * child + 1) {
      if (child + 1 < last && this.#precedes(heap[child + 1], heap[child])) child++;
      if (this.#precedes(heap[last], heap[child])) break;
      path.push(child);
    }
    this.#shift(path, heap[last]);
    heap.pop();
    return value;
  }

  [Symbol.iterator](): Iterator<T> {
    const sorted = this.#heap.toSorted((a, b) => (this.#precedes(a, b) ? -1 : 1));
    return sorted.map((entry) => entry.value).values();
  }

  /**
   * Returns whether `a` leaves before `b`. The comparator is called in both directions, so that
   * equal values are detected whether it uses `>` or `>=`.
   */
  #precedes(a: ComparatorHeapNode<T>, b: ComparatorHeapNode<T>): boolean {
    const outranks = this.#outranks(a.value, b.value);
    return outranks === this.#outranks(b.value, a.value) ? a.sequence < b.sequence : outranks;
  }

  /** Moves each node on `path` one step toward the path's start, and puts `entry` at its end. */
  #shift(path: number[], entry: ComparatorHeapNode<T>): void {
    path.forEach((at, i) => {
      this.#heap[at] = i + 1 < path.length ? this.#heap[path[i + 1]] : entry;
    });
  }
}
