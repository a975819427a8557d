import type { FieldWriter } from "../../base/binary/fields.js";
import type { PartitionContext } from "../context.js";
import { JobFlag, type ManagedJob } from "../job/job.js";
import type { JobIndex } from "../view/job-index.js";
import { IndexWriter } from "./index-writer.js";
import { writeJob } from "./job-records.js";
import type { RecordEncoder } from "./pending-changes.js";
import { dataKey, jobKey, journalKey, resultKey } from "./record-keys.js";
import type { SyncWaiter, WriteBatcher } from "./write-batcher.js";

/**
 * Data or a result of up to this size stays in the job's record. Writing that much again with each
 * change of state costs less than writing and deleting a second record.
 */
const MAX_INLINE_BYTES = 1024;

/** The record of a new job's data. */
class DataRecord {
  readonly job: ManagedJob;

  constructor(job: ManagedJob) {
    this.job = job;
  }
}

/** Decides which records hold each of a queue's jobs, and adds their changes to the next write. */
export class JobWriter implements RecordEncoder<ManagedJob | DataRecord> {
  readonly pages: IndexWriter;
  readonly #writes: WriteBatcher;
  readonly #maxInlineBytes: number;
  #saves = 0;

  constructor(queue: string, index: JobIndex, { writes, canPage }: PartitionContext) {
    this.pages = new IndexWriter(queue, index, writes);
    this.#writes = writes;
    this.#maxInlineBytes = canPage ? MAX_INLINE_BYTES : Infinity;
  }

  /** Writes new jobs as `WriteBatcher.insert` does. If that fails, call {@link insertFailed} at once. */
  insert(
    jobs: readonly ManagedJob[],
    areListed: boolean,
    waiter: SyncWaiter,
    isDependent: boolean,
  ): void {
    let records: (ManagedJob | DataRecord)[] | undefined;
    for (const job of jobs) {
      if (areListed) job.flags |= JobFlag.Listed;
      if (this.#separateData(job)) (records ??= [...jobs]).push(new DataRecord(job));
    }
    this.#writes.insert(records ?? jobs, this, waiter, isDependent);
  }

  /** Keeps new jobs out of the index pages, which would be written even though the jobs are not. */
  insertFailed(jobs: readonly ManagedJob[]): void {
    for (const job of jobs) if (job.flags & JobFlag.Listed) this.pages.unlist(job.viewIndex);
  }

  /** Writes a job's state. A large payload is written only the first time. */
  save(job: ManagedJob): void {
    const writes = this.#writes;
    if (!writes.isDurable) return;
    const { runtime, serial } = job;
    if (this.#separateData(job)) writes.save(dataKey(serial), job, writeData);
    const hasSeparateResult = job.resultSize > this.#maxInlineBytes || runtime?.unreadResultSize;
    if (!hasSeparateResult !== !(job.flags & JobFlag.SeparateResult)) {
      job.flags ^= JobFlag.SeparateResult;
      if (hasSeparateResult) writes.save(resultKey(serial), job, writeResult);
      else writes.delete(resultKey(serial));
    }
    if (runtime) runtime.lastSave = ++this.#saves;
    writes.save(this.keyOf(job), job, writeJob);
    if (job.flags & JobFlag.Listed) this.pages.list(job.viewIndex);
  }

  /** Moves a job from the records that are read at startup to those that an index page lists. */
  list(job: ManagedJob): void {
    if (job.flags & JobFlag.Listed) return;
    this.#writes.delete(this.keyOf(job));
    job.flags |= JobFlag.Listed;
    this.save(job);
  }

  /** Undoes {@link list}. The caller must save the job in the same turn. */
  unlist(job: ManagedJob): void {
    if (!(job.flags & JobFlag.Listed)) return;
    this.#writes.delete(this.keyOf(job));
    job.flags &= ~JobFlag.Listed;
    this.pages.unlist(job.viewIndex);
  }

  delete(job: ManagedJob): void {
    const writes = this.#writes;
    if (!writes.isDurable) return;
    writes.delete(this.keyOf(job));
    if (job.flags & JobFlag.SeparateData) writes.delete(dataKey(job.serial));
    if (job.flags & JobFlag.SeparateResult) writes.delete(resultKey(job.serial));
    for (let i = job.workflow?.length ?? 0; i-- > 0;) writes.delete(journalKey(job.serial, i));
    if (job.flags & JobFlag.Listed) this.pages.unlist(job.viewIndex);
  }

  /**
   * Waits until the store has every save so far, however long that takes. Resolves with the number
   * of the last of them, which can be compared with a job's `lastSave`.
   */
  flush(): Promise<number> {
    const saves = this.#saves;
    return new Promise((resolve) => this.#writes.afterSync(() => resolve(saves)));
  }

  keyOf(subject: ManagedJob | DataRecord): string {
    if (subject instanceof DataRecord) return dataKey(subject.job.serial);
    return jobKey(subject.serial, (subject.flags & JobFlag.Listed) !== 0);
  }

  encode(subject: ManagedJob | DataRecord, fields: FieldWriter): void {
    if (subject instanceof DataRecord) return writeData(subject.job, fields);
    writeJob(subject, fields);
    if (subject.flags & JobFlag.Listed) this.pages.list(subject.viewIndex);
  }

  /** Gives large data a record of its own. Returns true if that record must now be written. */
  #separateData(job: ManagedJob): boolean {
    if (job.data.length <= this.#maxInlineBytes || job.flags & JobFlag.SeparateData) return false;
    job.flags |= JobFlag.SeparateData;
    return true;
  }
}

function writeData({ data }: ManagedJob, fields: FieldWriter): void {
  fields.raw(data);
}

function writeResult({ runtime }: ManagedJob, fields: FieldWriter): void {
  fields.raw(runtime?.result?.bytes ?? "");
}
