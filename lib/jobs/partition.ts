import { ignore } from "../base/async/deferred.js";
import { type Steps, runInSlices } from "../base/async/time-slicing.js";
import type { StorePartition, StreamStore } from "../store/store.js";
import { Audience } from "./view/event-bus.js";
import type { Context, Policy } from "./context.js";
import { Job } from "./job/job.js";
import { Journal, type JournalEvents } from "./persistence/write-batcher.js";
import { Ledger } from "./enqueue/deduplicator.js";
import { Queue } from "./queue/queue-state.js";
import { type QueueRecords, readRecords, restoreQueue } from "./persistence/restore.js";
import { Stamps } from "./job/serial-generator.js";
import { Streams } from "./persistence/partition-streams.js";

/** Where a partition keeps things. */
export interface Storage {
  /** The partition closes it. */
  readonly store: StorePartition;
  /** True if records need not be written. */
  readonly isVolatile: boolean;
  readonly spool: StreamStore;
  readonly events: JournalEvents;
}

/** The queues of one partition, for as long as this process owns it. */
export class Partition implements Context {
  readonly index: number;
  readonly policy: Policy;
  readonly stamps = new Stamps();
  readonly journal: Journal;
  readonly ledger: Ledger;
  readonly streams: Streams;
  readonly audience = new Audience();
  readonly #store: StorePartition;
  readonly #queues = new Map<string, Queue>();

  /** Call {@link load} next, and {@link close} even if that fails. */
  constructor(index: number, policy: Policy, { store, isVolatile, spool, events }: Storage) {
    this.index = index;
    this.policy = policy;
    this.#store = store;
    this.journal = new Journal(isVolatile ? undefined : store, policy.clock, {
      ...events,
      tooLarge: (subject, error) =>
        subject instanceof Job && this.queue(subject.queue).stored.replaceOutcome(subject, error),
    });
    this.ledger = new Ledger(this.journal);
    this.streams = new Streams(store, spool);
  }

  get queues(): Iterable<Queue> {
    return this.#queues.values();
  }

  /** The queue with this name, made now if there was none. */
  queue(name: string): Queue {
    let queue = this.#queues.get(name);
    if (!queue) this.#queues.set(name, (queue = new Queue(name, this)));
    return queue;
  }

  /** For reading: a queue that does not exist looks empty, and is not made by being looked at. */
  peek(name: string): Queue {
    return this.#queues.get(name) ?? new Queue(name, this);
  }

  async load(): Promise<void> {
    await runInSlices(this.#restore(await readRecords(this.#store, this.index, this.ledger)));
    await this.streams.removeStrays();
  }

  /** Forgets what has not been used since the last sweep, or for a day. */
  sweep(): void {
    this.ledger.sweep();
    for (const queue of this.#queues.values()) {
      if (!queue.isForgettable()) continue;
      queue.close();
      this.#queues.delete(queue.name);
    }
  }

  /** Starts and changes nothing more. Whoever waits for a write under way still hears of it. */
  stop(): void {
    for (const queue of this.#queues.values()) queue.close();
  }

  /** Stores what can still be stored, after {@link stop}. */
  async flush(): Promise<void> {
    await Promise.all(Array.from(this.queues, (queue) => queue.drainUpdates()));
    await this.journal.sync().catch(ignore);
  }

  /** Drops what is not yet stored. Uploads must have been stopped. */
  async close(): Promise<void> {
    this.stop();
    this.journal.abandon();
    await this.streams.close();
    await this.#store.close();
  }

  *#restore(queues: Map<string, QueueRecords>): Steps {
    for (const [name, records] of queues) {
      yield;
      yield* restoreQueue(this.queue(name), this, records);
    }
  }
}
