// The order in which jobs will start is kept only in heaps, some of them outside the JavaScript
// heap, and a heap cannot be read from the middle. A listing in that order therefore scans all the
// rows, and keeps the first few that follow its cursor. Each further scan keeps twice as many, and
// what a page leaves over serves the next page, so a long listing needs few scans.

import type { Steps } from "../../base/async/time-slicing.js";
import { outOfRange } from "../../base/check.js";
import { JOB_STATES, type JobState } from "../../model/job-states.js";
import { StateCode } from "../job/state-code.js";
import type { IndexPage } from "../view/index-page.js";
import type { JobIndex } from "../view/job-index.js";
import type { RowCursor } from "./row-cursor.js";

/** Jobs are sorted by these numbers in turn. `rank` is a negated priority. */
type SortKey = readonly [isDelayed: number, rank: number, stamp: number, serial: number];

/** Sorting twice this many keys still fits in one turn of the event loop. */
const MAX_KEYS_PER_SCAN = 16_384;
/** For how many milliseconds the keys that one page leaves over may serve the next page. */
const MAX_LEFTOVER_AGE = 1000;

/** The cursor of each queue's latest page. The garbage collector may take it at any time. */
const lastCursors = new WeakMap<JobIndex, WeakRef<StartOrderCursor>>();

/** Goes through the waiting jobs in the order of their starts, and then through the delayed jobs. */
export class StartOrderCursor implements RowCursor {
  readonly #index: JobIndex;
  readonly #state: StateCode | undefined;
  #after: SortKey | undefined;
  /** The keys that the last scan found and that have not been passed, with the next one last. */
  #upcoming: SortKey[] = [];
  #hasFoundAll = false;
  #scanSize = 0;
  #savedAt = 0;

  private constructor(index: JobIndex, state: StateCode | undefined, after: SortKey | undefined) {
    this.#index = index;
    this.#state = state;
    this.#after = after;
  }

  static open(index: JobIndex, state: JobState | undefined, after: string | undefined): RowCursor {
    const code = state && (JOB_STATES.indexOf(state) as StateCode);
    const last = lastCursors.get(index)?.deref();
    if (!last || !last.#canContinue(code, after))
      return new StartOrderCursor(index, code, after === undefined ? after : parseKey(after));
    lastCursors.delete(index);
    return last;
  }

  *peek(count: number): Steps<number[]> {
    for (;;) {
      const rows = this.#currentRows(count);
      if (rows.length > 0 || this.#hasFoundAll) return rows;
      yield* this.#scan(Math.min(Math.max(count, 2 * this.#scanSize), MAX_KEYS_PER_SCAN));
    }
  }

  advancePast(): void {
    this.#after = this.#upcoming.pop();
  }

  save(): string | undefined {
    this.#savedAt = performance.now();
    lastCursors.set(this.#index, new WeakRef(this));
    return this.#after?.join();
  }

  #canContinue(state: StateCode | undefined, after: string | undefined): boolean {
    const isFresh = performance.now() - this.#savedAt <= MAX_LEFTOVER_AGE;
    return isFresh && state === this.#state && after === this.#after?.join();
  }

  /** Returns the rows of the upcoming keys, and drops each key whose job has moved since the scan. */
  #currentRows(count: number): number[] {
    const rows: number[] = [];
    const current: SortKey[] = [];
    for (let key; rows.length < count && (key = this.#upcoming.pop());) {
      const row = this.#index.rowOf(key[3]);
      const keyNow = row < 0 ? undefined : this.#keyAt(row);
      if (!keyNow || compareKeys(key, keyNow) !== 0) continue;
      rows.push(row);
      current.push(key);
    }
    this.#upcoming.push(...current.reverse());
    return rows;
  }

  *#scan(size: number): Steps {
    const after = this.#after;
    const keys: SortKey[] = [];
    /** Once `size` keys are known to come before it, a key need not be kept. */
    let bound = undefined as SortKey | undefined;
    const keepFirst = () => {
      if (keys.sort(compareKeys).length <= size) return;
      keys.length = size;
      bound = keys[size - 1];
    };
    yield* this.#index.forEachPage((page, from) => {
      for (let at = from; at < page.length; at++) {
        if (!this.#includes(page.states[at] as StateCode)) continue;
        // A backlog is mostly paged out, and such a row can be ruled out without making its key.
        if (bound && !page.jobAt(at) && isPagedOutRowAfter(page, at, bound)) continue;
        const key = this.#keyAt(page.firstRow + at) as SortKey;
        if ((after && compareKeys(key, after) <= 0) || (bound && compareKeys(key, bound) > 0))
          continue;
        if (keys.push(key) === 2 * size) keepFirst();
      }
    });
    keepFirst();
    this.#upcoming = keys.reverse();
    this.#hasFoundAll = bound === undefined;
    this.#scanSize = size;
  }

  #includes(state: StateCode): boolean {
    return state <= StateCode.Waiting && state === (this.#state ?? state);
  }

  /** Returns nothing for a row that is not part of this listing. */
  #keyAt(row: number): SortKey | undefined {
    const index = this.#index;
    const state = index.stateAt(row);
    if (!this.#includes(state)) return undefined;
    const work = index.jobAt(row)?.primary;
    const { priority, stamp } = work
      ? { priority: work.priority, stamp: work.queuedOrder }
      : index.summaryAt(row);
    const serial = index.serialAt(row);
    return state === StateCode.Delayed ? [1, 0, stamp, serial] : [0, -priority, stamp, serial];
  }
}

/** Returns true only if the row's key is certainly greater than `key`. */
function isPagedOutRowAfter(page: IndexPage, offset: number, key: SortKey): boolean {
  const isDelayed = Number(page.states[offset] === StateCode.Delayed);
  if (isDelayed !== key[0]) return isDelayed > key[0];
  const rank = isDelayed ? 0 : -page.priorityAt(offset);
  return rank === key[1] ? page.stampAt(offset) > key[2] : rank > key[1];
}

function compareKeys(a: SortKey, b: SortKey): number {
  // Subtracting would give NaN for two infinite priorities.
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return a[i] < b[i] ? -1 : 1;
  return 0;
}

function parseKey(cursor: string): SortKey {
  const numbers = cursor.split(",").map(Number);
  if (numbers.length === 4 && !numbers.some(Number.isNaN)) return numbers as unknown as SortKey;
  throw outOfRange("after", 'the `next` cursor of a page whose order is "next"', cursor);
}
