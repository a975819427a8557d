const CHUNK_SHIFT = 14;
const CHUNK_SIZE = 1 << CHUNK_SHIFT;

/**
 * A set of serials with one byte of marks for each, in nine bytes a serial outside the JavaScript
 * heap. The serials must be added in the order of their records' keys.
 */
export class SerialSet {
  size = 0;
  readonly #serials: Float64Array[] = [];
  readonly #marks: Uint8Array[] = [];

  add(serial: number, marks = 0): void {
    const position = this.size++;
    if (position % CHUNK_SIZE === 0) {
      this.#serials.push(new Float64Array(CHUNK_SIZE));
      this.#marks.push(new Uint8Array(CHUNK_SIZE));
    }
    this.#serials[position >> CHUNK_SHIFT][position % CHUNK_SIZE] = serial;
    this.#marks[position >> CHUNK_SHIFT][position % CHUNK_SIZE] = marks;
  }

  /** Returns the marks that `serial` had, or `undefined` if it is absent, and adds `marks` to them. */
  mark(serial: number, marks: number): number | undefined {
    for (let low = 0, high = this.size; low < high;) {
      const middle = (low + high) >>> 1;
      const [chunk, offset] = [middle >> CHUNK_SHIFT, middle % CHUNK_SIZE];
      const found = this.#serials[chunk][offset];
      if (found === serial) {
        const previous = this.#marks[chunk][offset];
        this.#marks[chunk][offset] |= marks;
        return previous;
      }
      if (sortsBefore(found, serial)) low = middle + 1;
      else high = middle;
    }
    return undefined;
  }

  marksOf(serial: number): number | undefined {
    return this.mark(serial, 0);
  }
}

/** Keys sort as text. That is also numeric order for serials of 16 digits, from the years 2001 on. */
function sortsBefore(a: number, b: number): boolean {
  return a >= 1e15 && b >= 1e15 ? a < b : String(a) < String(b);
}
