import { ignore } from "../base/async/deferred.js";
import { runInSlices } from "../base/async/time-slicing.js";
import type { StorePartition, StreamStore } from "../store/store.js";
import { EventBus } from "./view/event-bus.js";
import type { PartitionPolicy } from "./context.js";
import { InboxImporter } from "./inbox/importer.js";
import { ManagedJob } from "./job/job.js";
import { WriteBatcher, type WriteEvents } from "./persistence/write-batcher.js";
import { CLIENT_RECORDS, EnqueueDeduplicator } from "./enqueue/deduplicator.js";
import { QueueState } from "./queue/queue-state.js";
import { LANE_RECORDS, SETTINGS_RECORDS } from "./queue/queue-config.js";
import { HOLD_RECORDS } from "./queue/queue-hold.js";
import { GROUP_START_RECORDS, START_RECORDS } from "./queue/recent-starts.js";
import { GROUP_RECORDS } from "./groups/queue-groups.js";
import { JobReader } from "./persistence/job-reader.js";
import { type RecordStore, withReads } from "./persistence/record-store.js";
import { loadRecords } from "./persistence/load-records.js";
import type { RecordKind } from "./persistence/record-kind.js";
import { JOB_RECORDS } from "./persistence/restore-jobs.js";
import { SCHEDULE_RECORDS } from "./schedules/schedule-records.js";
import { SerialGenerator } from "./job/serial-generator.js";
import { PartitionStreams } from "./persistence/partition-streams.js";
import type { WorkflowContext } from "./workflows/context.js";
import { DeliveryReceiver } from "./workflows/delivery-receiver.js";
import { JournalStore } from "./workflows/journal-store.js";
import { LINK_RECORDS, LinkTable } from "./workflows/link-table.js";
import { Outbox } from "./workflows/outbox.js";
import {
  OWED_OUTCOME_RECORDS,
  WATCHER_RECORDS,
  type WatchTarget,
  WatcherTable,
} from "./workflows/watcher-table.js";

/**
 * Every kind of record that a partition stores, in the order in which they are restored. A kind
 * must come after the kinds that it depends on: for example, jobs need their lanes to exist.
 */
const RECORD_KINDS: readonly RecordKind<Partition>[] = [
  /* eslint-disable @typescript-eslint/no-unsafe-class-instance-assignment --
     The rule takes a kind to produce a `Partition`, but a kind only receives one. */
  CLIENT_RECORDS,
  SETTINGS_RECORDS,
  LANE_RECORDS,
  START_RECORDS,
  GROUP_RECORDS,
  GROUP_START_RECORDS,
  HOLD_RECORDS,
  // A job may time out as soon as it is restored, so its links and watchers must be there by then.
  LINK_RECORDS,
  WATCHER_RECORDS,
  OWED_OUTCOME_RECORDS,
  JOB_RECORDS,
  SCHEDULE_RECORDS,
  /* eslint-enable @typescript-eslint/no-unsafe-class-instance-assignment */
];

/** Roughly what an empty queue takes in the heap. */
const QUEUE_BYTES = 12 * 1024;

/** Where a partition keeps its records and streams. */
export interface PartitionStorage {
  /** The partition closes this store when it is closed itself. */
  readonly store: StorePartition;
  /** True if the store keeps nothing across a restart, so that records need not be written. */
  readonly isVolatile: boolean;
  readonly spool: StreamStore;
  readonly events: WriteEvents;
  readonly warn: (message: string) => void;
}

/** Holds the queues of one partition for as long as this process owns it. */
export class Partition implements WorkflowContext {
  readonly index: number;
  readonly policy: PartitionPolicy;
  readonly serials = new SerialGenerator();
  readonly writes: WriteBatcher;
  readonly deduplicator: EnqueueDeduplicator;
  readonly streams: PartitionStreams;
  readonly eventBus = new EventBus();
  readonly reader: JobReader;
  readonly journals: JournalStore = new JournalStore(this);
  readonly links: LinkTable = new LinkTable(this);
  readonly watchers: WatcherTable = new WatcherTable(this);
  readonly outbox: Outbox = new Outbox(this);
  readonly deliveries: DeliveryReceiver = new DeliveryReceiver(this);
  /** This is present only if the store has an inbox. */
  readonly inbox: InboxImporter | undefined;
  readonly canPage: boolean;
  readonly warn: (message: string) => void;
  readonly #store: StorePartition;
  readonly #records: RecordStore;
  readonly #queues = new Map<string, QueueState>();
  #isStopped = false;

  /** The caller must call {@link load} next, and {@link close} even if loading fails. */
  constructor(
    index: number,
    policy: PartitionPolicy,
    { store, isVolatile, spool, events, warn }: PartitionStorage,
  ) {
    this.index = index;
    this.policy = policy;
    this.#store = store;
    this.#records = withReads(store);
    this.reader = new JobReader(index, this.#records);
    this.canPage = !isVolatile && store.readRecords !== undefined;
    this.warn = warn;
    this.writes = new WriteBatcher(isVolatile ? undefined : this.#records, policy.clock, {
      ...events,
      tooLarge: (subject, error) =>
        subject instanceof ManagedJob &&
        this.queue(subject.queue).stored.replaceOutcome(subject, error),
    });
    this.deduplicator = new EnqueueDeduplicator(this.writes);
    this.streams = new PartitionStreams(store, spool);
    if (store.inbox && policy.inboxDecoder)
      this.inbox = new InboxImporter(this, store.inbox, policy.inboxDecoder);
  }

  get queues(): Iterable<QueueState> {
    return this.#queues.values();
  }

  get isStopped(): boolean {
    return this.#isStopped;
  }

  hasQueue(name: string): boolean {
    return this.#queues.has(name);
  }

  /** Returns the queue with this name, and creates it if it does not exist. */
  queue(name: string): QueueState {
    let queue = this.#queues.get(name);
    if (!queue) this.#queues.set(name, (queue = new QueueState(name, this)));
    return queue;
  }

  /** Returns a queue to change or add to. Throws `ERR_FULL` rather than create one without room. */
  admitQueue(name: string): QueueState {
    if (!this.hasQueue(name)) this.policy.memory?.admit(0, QUEUE_BYTES);
    return this.queue(name);
  }

  /**
   * Returns a queue for reading only. A queue that does not exist looks empty and is not created.
   */
  peek(name: string): QueueState {
    return this.#queues.get(name) ?? new QueueState(name, this);
  }

  async load(): Promise<void> {
    await loadRecords(this.#records, RECORD_KINDS, this);
    await this.streams.removeOrphans();
    for (const { pager } of this.queues) pager.convertUnlisted();
    const exists = ({ queue, serial }: WatchTarget) =>
      this.peek(queue).view.jobIndex.rowOf(serial) >= 0;
    await runInSlices(this.watchers.resume(exists));
    this.links.resume();
    this.inbox?.start();
  }

  /**
   * Frees the queues that were unused since the last sweep, and the records of clients that have
   * been silent for a day.
   */
  sweep(): void {
    this.deduplicator.sweep();
    for (const queue of this.#queues.values()) {
      if (!queue.isUnused()) continue;
      queue.close();
      this.#queues.delete(queue.name);
    }
  }

  /**
   * Stops all queues from starting or changing jobs. Callers that await a write in progress still
   * get their answer.
   */
  stop(): void {
    this.#isStopped = true;
    this.inbox?.stop();
    this.outbox.close();
    for (const queue of this.#queues.values()) queue.close();
  }

  /** Writes the changes that are still pending. Call it after {@link stop}. */
  async flush(): Promise<void> {
    await Promise.all(Array.from(this.queues, (queue) => queue.drainUpdates()));
    await this.writes.sync().catch(ignore);
  }

  /**
   * Closes the store and discards any unwritten changes. The caller must have stopped all uploads.
   */
  async close(): Promise<void> {
    this.stop();
    this.writes.abandon();
    this.deliveries.close();
    await this.streams.close();
    await this.#store.close();
  }
}
