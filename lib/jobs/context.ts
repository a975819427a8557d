import type { Clock } from "../base/clock.js";
import type { WorkerInfo } from "../model/queue-info.js";
import type { QueueSettings } from "../model/options/table.js";
import type { EventBus } from "./view/event-bus.js";
import type { ManagedJob } from "./job/job.js";
import type { WriteBatcher } from "./persistence/write-batcher.js";
import type { EnqueueDeduplicator } from "./enqueue/deduplicator.js";
import type { SerialGenerator } from "./job/serial-generator.js";
import type { PartitionStreams } from "./persistence/partition-streams.js";

/** Picks one of `workers`, all of which can take the job, or none for now. Must not throw. */
export type ChooseWorker = (job: ManagedJob, workers: WorkerInfo[]) => WorkerInfo | undefined;

/** What a manager decides for a partition. */
export interface PartitionPolicy {
  readonly clock: Clock;
  /** For the queues that have not been told otherwise. */
  readonly defaults: QueueSettings;
  readonly chooseWorker: ChooseWorker | undefined;
  /** False once the partition may belong to someone else. */
  isOwned(): boolean;
}

/** What the queues of one partition share. */
export interface PartitionContext {
  readonly policy: PartitionPolicy;
  readonly serials: SerialGenerator;
  readonly writes: WriteBatcher;
  readonly deduplicator: EnqueueDeduplicator;
  readonly streams: PartitionStreams;
  readonly eventBus: EventBus;
}
