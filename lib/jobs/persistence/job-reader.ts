import { type DamagedRecordError, orStoreError } from "../../store/failure.js";
import { JobFlag, type ManagedJob } from "../job/job.js";
import type { JobIndex } from "../view/job-index.js";
import { JobRecordReader } from "./job-records.js";
import { dataKey, jobKey, resultKey } from "./record-keys.js";
import { type RecordStore, damagedRecord } from "./record-store.js";

/** The parts of a job that have records of their own if they are large. */
export type PayloadPart = "data" | "result";

export interface PayloadRef {
  readonly job: ManagedJob;
  readonly part: PayloadPart;
}

/**
 * Reads a partition's jobs and payloads by key. A record that is damaged or missing gives an error
 * in its place. A method rejects only if the store cannot be read at all.
 */
export class JobReader {
  readonly #partition: number;
  readonly #store: RecordStore;
  readonly #decoder = new JobRecordReader();

  constructor(partition: number, store: RecordStore) {
    this.#partition = partition;
    this.#store = store;
  }

  /** Reads the jobs of paged-out rows. Their separate payloads are left unread. */
  readJobs(index: JobIndex, rows: readonly number[]): Promise<(ManagedJob | DamagedRecordError)[]> {
    const serials = rows.map((row) => index.serialAt(row));
    const areListed = rows.map((row) => index.isListed(row));
    const keys = serials.map((serial, i) => jobKey(serial, areListed[i]));
    return this.read(keys, (value, i) => {
      const job = this.#decoder.read(value);
      if (job.serial !== serials[i]) throw new Error("it holds another job");
      if (areListed[i]) job.flags |= JobFlag.Listed;
      return job;
    });
  }

  readPayloads(refs: readonly PayloadRef[]): Promise<(Uint8Array | DamagedRecordError)[]> {
    const keys = refs.map(({ job, part }) => (part === "data" ? dataKey : resultKey)(job.serial));
    const sizes = refs.map(({ job, part }) => (part === "data" ? job.dataSize : job.resultSize));
    return this.read(keys, (value, i) => {
      if (value.length === sizes[i]) return value;
      throw new Error(`it has ${value.length} bytes instead of ${sizes[i]}`);
    });
  }

  /** Reads any records. `decode` is given each value and its index, and throws if it is damaged. */
  async read<T>(
    keys: readonly string[],
    decode: (value: Uint8Array, index: number) => T,
  ): Promise<(T | DamagedRecordError)[]> {
    if (keys.length === 0) return [];
    const values = await orStoreError("the store failed", this.#store.readRecords(keys));
    return keys.map((key, i) => {
      const value = values[i];
      if (!(value instanceof Uint8Array)) return this.damaged(key, value);
      try {
        return decode(value, i);
      } catch (cause) {
        return this.damaged(key, cause);
      }
    });
  }

  damaged(key: string, cause: unknown): DamagedRecordError {
    return damagedRecord(this.#partition, key, cause);
  }
}
