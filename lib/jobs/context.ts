import type { Clock } from "../base/clock.js";
import type { WorkerInfo } from "../model/queue-info.js";
import type { QueueSettings } from "../model/options/table.js";
import type { JobCache } from "./backlog/job-cache.js";
import type { JobReader } from "./persistence/job-reader.js";
import type { EventBus } from "./view/event-bus.js";
import type { InboxRow } from "../store/store.js";
import type { ManagedJob, SubmittedJob } from "./job/job.js";
import type { WriteBatcher } from "./persistence/write-batcher.js";
import type { EnqueueDeduplicator } from "./enqueue/deduplicator.js";
import type { SerialGenerator } from "./job/serial-generator.js";
import type { PartitionStreams } from "./persistence/partition-streams.js";
import type { Delivery, DeliveryReceipt } from "../model/workflow/link-messages.js";

/**
 * Picks a worker for `job` from `workers`, all of which can take it, or returns undefined to leave
 * the job waiting. It must not throw.
 */
export type ChooseWorker = (job: ManagedJob, workers: WorkerInfo[]) => WorkerInfo | undefined;

/** Decides whether the process has the memory for new work. */
export interface MemoryAdmission {
  readonly isRefusing: boolean;
  /** Throws `ERR_FULL` unless there is room for `jobs` more jobs, whose data has `bytes` bytes. */
  admit(jobs: number, bytes: number): void;
}

/** Turns the rows of a store's inbox into requests for jobs. */
export interface InboxDecoder {
  /** The size of the largest data that is worth reading. */
  readonly maxDataSize: number;
  /** Throws if the row is not a valid request. */
  decode(row: InboxRow): SubmittedJob;
}

/** The settings and callbacks that a manager gives to each partition. */
export interface PartitionPolicy {
  readonly clock: Clock;
  /** The settings of each queue that has not been configured otherwise. */
  readonly defaults: QueueSettings;
  readonly chooseWorker: ChooseWorker | undefined;
  /** Without this, only a queue's own limits refuse jobs. */
  readonly memory?: MemoryAdmission;
  readonly jobCache: JobCache;
  /** Without this, the store's inbox is not read. */
  readonly inboxDecoder?: InboxDecoder;
  /** Returns false once another process may have taken the partition over. */
  isOwned(): boolean;
  /**
   * Sends a delivery to the partition `to`, wherever that is served. `build` makes it anew each time
   * that it is written to a connection.
   */
  deliver(to: number, build: () => Delivery): Promise<DeliveryReceipt>;
}

/** The services that all queues of one partition share. */
export interface PartitionContext {
  readonly index: number;
  readonly policy: PartitionPolicy;
  readonly serials: SerialGenerator;
  readonly writes: WriteBatcher;
  readonly deduplicator: EnqueueDeduplicator;
  readonly streams: PartitionStreams;
  readonly eventBus: EventBus;
  readonly reader: JobReader;
  /** Whether jobs may be paged out, which needs a store that can read records by key. */
  readonly canPage: boolean;
  /** Reports something that an operator should know about. */
  readonly warn: (message: string) => void;
}
