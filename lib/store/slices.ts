// Work whose cost grows with the number of records runs in slices, so that the event loop goes on
// serving connections and leases in between.

const SLICE_MILLISECONDS = 5;
/** The clock is read once for this many records, so small work never reads it and never yields. */
const RECORDS_PER_CHECK = 256;
/** Handling this many bytes takes about as long as handling one small record. */
const BYTES_PER_RECORD = 2048;

/** Measures how long one piece of work has kept the event loop. */
export class TimeSlice {
  #records = 0;
  #end: number | undefined;

  /** Counts one record of this size, and returns true if the caller should now await {@link next}. */
  isOver(bytes = 0): boolean {
    this.#records += 1 + bytes / BYTES_PER_RECORD;
    if (this.#records < RECORDS_PER_CHECK) return false;
    this.#records = 0;
    const now = performance.now();
    return now >= (this.#end ??= now + SLICE_MILLISECONDS);
  }

  /** Resolves in a later turn of the event loop, with a new slice begun. */
  async next(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve));
    this.#end = performance.now() + SLICE_MILLISECONDS;
  }
}
