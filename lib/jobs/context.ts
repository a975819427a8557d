import type { Clock } from "../base/clock.js";
import type { WorkerInfo } from "../model/job-info.js";
import type { QueueSettings } from "../model/options/job-options.js";
import type { Audience } from "./view/event-bus.js";
import type { Job } from "./job/job.js";
import type { Journal } from "./persistence/write-batcher.js";
import type { Ledger } from "./enqueue/deduplicator.js";
import type { Stamps } from "./job/serial-generator.js";
import type { Streams } from "./persistence/partition-streams.js";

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
