import { forEachInSlices } from "../base/async/time-slicing.js";
import type { ManagedJob } from "../jobs/job/job.js";
import { JOB_KEY_PREFIX, JobRecordReader } from "../jobs/persistence/job-records.js";
import type { SalvagedRecords } from "../store/folder/repair/index.js";
import type { StoreRecord } from "../store/store.js";
import type { Loss } from "./findings.js";

export interface AuditContext {
  isStreamIntact(id: string): Promise<boolean>;
  lost(loss: Omit<Loss, "type">): Promise<unknown>;
  damaged(symptom: string): Promise<unknown>;
}

/** Finds out what a partition's jobs have lost, and which records a repair must keep. */
export class JobAudit {
  jobCount = 0;
  needsRewrite = false;
  readonly #records: SalvagedRecords;
  readonly #context: AuditContext;
  readonly #reader = new JobRecordReader();

  constructor(records: SalvagedRecords, context: AuditContext) {
    this.#records = records;
    this.#context = context;
  }

  run(): Promise<void> {
    return forEachInSlices(this.#records.withPrefix(""), ([key, value]) => {
      if (!(value instanceof Error)) {
        return key.startsWith(JOB_KEY_PREFIX) && this.#auditJob(this.#reader.read(value));
      }
      this.needsRewrite = true;
      const message = `the record ${JSON.stringify(key)} is lost: ${value.message}`;
      return this.#context.lost({ what: "record", message });
    });
  }

  *repairedRecords(): Generator<StoreRecord> {
    for (const [key, value] of this.#records.withPrefix("")) {
      if (!(value instanceof Error)) yield [key, value];
    }
  }

  async #auditJob({ queue, id, streams, runtime }: ManagedJob): Promise<void> {
    this.jobCount++;
    for (const stream of [...streams, ...(runtime?.result?.streams ?? [])]) {
      if (await this.#context.isStreamIntact(stream)) continue;
      const job = `the job ${JSON.stringify(id)} of the queue ${JSON.stringify(queue)}`;
      await this.#context.lost({ what: "stream", queue, id, message: `${job} has lost a stream` });
    }
  }
}
