import type { Clock } from "../base/clock.js";
import type { WorkerInfo } from "../base/job-info.js";
import type { QueueSettings } from "../base/job-options.js";
import type { Audience } from "./audience.js";
import type { Job } from "./job.js";
import type { Journal } from "./journal.js";
import type { Ledger } from "./ledger.js";
import type { Stamps } from "./stamps.js";
import type { Streams } from "./streams.js";

/** Picks one of `workers`, all of which can take the job, or none for now. Must not throw. */
export type ChooseWorker = (job: Job, workers: WorkerInfo[]) => WorkerInfo | undefined;

/** What a manager decides for a partition. */
export interface Policy {
  readonly clock: Clock;
  /** For the queues that have not been told otherwise. */
  readonly defaults: QueueSettings;
  readonly chooseWorker: ChooseWorker | undefined;
  /** False once the partition may belong to someone else. */
  isOwned(): boolean;
}

/** What the queues of one partition share. */
export interface Context {
  readonly policy: Policy;
  readonly stamps: Stamps;
  readonly journal: Journal;
  readonly ledger: Ledger;
  readonly streams: Streams;
  readonly audience: Audience;
}
