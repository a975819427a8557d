// A write is one statement, so a manager that freezes or is cut off never holds a lock. A large write
// first sends its changes in parts to the table `staged_changes`, and its last statement applies them.
import { TimeSlice } from "../../base/async/time-slicing.js";
import { RecordsTooLargeError, storeError } from "../failure.js";
import type { StoreChange } from "../store.js";
import { ByteaArray } from "./bytea.js";
import type { FencedLease } from "./fenced-lease.js";
import { MAX_RECORD_BYTES, encodeChange } from "./record-format.js";

/** The most changes and bytes for one statement. That much takes the server well under a second. */
const MAX_PART_CHANGES = 20_000;
const PART_BYTES = 16 * 1024 * 1024;

/** Writes changes to one partition's records. Calls must not overlap. */
export class RecordWriter {
  readonly #fenced: FencedLease;
  /** True from the first staged part until a write has emptied the table. */
  #mayHaveStaged = false;

  constructor(fenced: FencedLease) {
    this.#fenced = fenced;
  }

  /**
   * If the partition was open before under the same lease, makes sure that none of the writes from
   * that time can still arrive.
   */
  async outrunEarlierWrites(): Promise<void> {
    if (this.#fenced.hasWritten) await this.write([]);
  }

  async write(changes: readonly StoreChange[], inboxRows?: readonly number[]): Promise<void> {
    const fenced = this.#fenced;
    checkSizes(changes);
    // Every retry has the same number, so that the server applies the write only once.
    const number = fenced.nextWriteNumber();
    const slice = new TimeSlice();
    let [keys, values, parts] = [new ByteaArray(), new ByteaArray(), 0];
    for (const [key, value] of changes) {
      if (keys.count === MAX_PART_CHANGES || values.size >= PART_BYTES) {
        this.#mayHaveStaged = true;
        await fenced.call("stage_changes", [number, parts++, keys.finish(), values.finish()]);
        [keys, values] = [new ByteaArray(), new ByteaArray()];
      }
      encodeChange(key, keys, value, values);
      if (slice.isOver(value?.length)) await slice.next();
    }

    let isUncertain = false as boolean;
    const staged = this.#mayHaveStaged ? parts : null;
    try {
      await fenced.change(
        "write_records",
        [number, keys.finish(), values.finish(), staged, inboxRows ?? null],
        {
          timeout: fenced.pool.settings.timeout * (parts + 1),
          onUncertain: () => (isUncertain = true),
        },
      );
      this.#mayHaveStaged = false;
    } catch (error) {
      if (!isUncertain) throw error;
      // The manager removes the jobs of a failed write. If their inbox rows are gone too, that would
      // lose them, so the partition is instead loaded again from whatever the database has.
      if (inboxRows) fenced.lease.lose();
      // This is never a `StoreFullError`, which would promise that nothing was written.
      throw storeError((error as Error).message);
    }
  }
}

function checkSizes(changes: readonly StoreChange[]): void {
  const large = changes.filter((change) => (change[1]?.length ?? 0) > MAX_RECORD_BYTES);
  if (large.length === 0) return;
  throw new RecordsTooLargeError(
    `a PostgreSQL store holds no record of more than ${MAX_RECORD_BYTES} bytes; send the data as a stream`,
    new Set(large.map(([key]) => key)),
  );
}
