import { BackupSource } from "../backup/source.js";
import { SlotyardError, messageOf } from "../base/errors.js";
import type { PartitionPolicy } from "../jobs/context.js";
import { Partition } from "../jobs/partition.js";
import { toFault, type Fault } from "../model/fault.js";
import { ALL_PARTITIONS, PARTITIONS } from "../model/partitions.js";
import type { Redirect } from "../protocol/messages.js";
import { type Member, type Membership, Spool, type Store } from "../store/index.js";

export interface OwnershipEvents {
  /** Reports that a partition is no longer served here. Its open requests should be redirected. */
  gone(partition: Partition): void;
  warning(message: string): void;
}

/** One period of owning a partition, from gaining it until it is given up or lost. */
interface OwnershipTerm {
  partition?: Partition;
  storage?: BackupSource;
  isOver: boolean;
}

const RELOAD_DELAY = 1000;

/**
 * Loads and closes the partitions that this process serves. They are a fixed share of all
 * partitions, unless the store is shared between managers and grants them by lease.
 */
export class PartitionOwnership {
  readonly #member: Member;
  readonly #events: OwnershipEvents;
  readonly #spool = new Spool();
  readonly #servedPartitions = new Array<Partition | undefined>(PARTITIONS).fill(undefined);
  readonly #terms = new Map<number, OwnershipTerm>();
  /** The latest load or close of each partition. The next waits for it, so they never overlap. */
  readonly #lastOperations = new Map<number, Promise<unknown>>();
  /** The reason why each failing partition cannot be loaded or written. */
  readonly #faults = new Map<number, Fault>();
  #store: Store | undefined;
  #policy!: Omit<PartitionPolicy, "isOwned">;
  #membership: Membership | undefined;
  #isStarted = false;

  constructor(member: Member, events: OwnershipEvents) {
    this.#member = member;
    this.#events = events;
  }

  get partitions(): Partition[] {
    return this.#servedPartitions.filter((partition) => partition !== undefined);
  }

  /** The sorted URLs of the other managers that own at least one partition. */
  get managers(): string[] {
    const owners = new Set(ALL_PARTITIONS.map((index) => this.#membership?.ownerOf(index) ?? ""));
    return [...owners].filter((url) => url !== "" && url !== this.#member.url).sort();
  }

  get(index: number): Partition | undefined {
    return this.#servedPartitions[index];
  }

  /** Yields the backup of a partition that is served here. */
  backUp(index: number): AsyncIterable<Uint8Array> {
    const storage = this.#terms.get(index)?.storage;
    if (!storage) throw new SlotyardError("ERR_CLOSED", `partition ${index} is not served here`);
    return storage.backUp();
  }

  /** Returns whether, within this manager, a partition maps to this process and not a sibling. */
  isMine(index: number): boolean {
    return index % this.#member.processes === this.#member.process;
  }

  /**
   * Returns the redirect for a partition that is not served here. It has no URL if the owner is
   * unknown or is this process, and then carries the partition's fault, if there is one.
   */
  redirect(index: number): Redirect {
    const { url: own } = this.#member;
    const url = this.#membership ? this.#membership.ownerOf(index) : own;
    if (url && (url !== own || !this.isMine(index))) return { url };
    return { fault: this.#faults.get(index) };
  }

  /** Opens the store and loads the initial partitions. Call {@link close} even if this rejects. */
  async start(store: Store, policy: Omit<PartitionPolicy, "isOwned">): Promise<void> {
    this.#policy = policy;
    await store.open();
    this.#store = store;
    if (store.share) {
      this.#membership = await store.share(this.#member, {
        gained: (index) => this.#beginTerm(store, index),
        yielding: (index) => this.#endTerm(index, true),
        lost: (index) => void this.#endTerm(index, false),
        warning: (message) => this.#events.warning(message),
      });
    } else {
      for (const index of ALL_PARTITIONS) if (this.isMine(index)) this.#beginTerm(store, index);
    }
    await Promise.all(this.#lastOperations.values());
    this.#isStarted = true;
  }

  async close(): Promise<void> {
    this.#isStarted = false;
    await this.#membership?.close();
    await Promise.all(Array.from(this.#terms.keys(), (index) => this.#endTerm(index, true)));
    await Promise.allSettled(this.#lastOperations.values());
    await this.#store?.close();
    await this.#spool.close();
  }

  #beginTerm(store: Store, index: number): void {
    const term: OwnershipTerm = { isOver: false };
    this.#terms.set(index, term);
    this.#runInOrder(index, () => this.#load(store, index, term)).catch((error: unknown) => {
      if (!this.#isStarted || term.isOver) return;
      this.#reportFault(index, toFault(error), `partition ${index} cannot be loaded`);
      const retry = () => {
        if (!term.isOver) this.#beginTerm(store, index);
      };
      setTimeout(retry, RELOAD_DELAY).unref();
    });
  }

  async #load(store: Store, index: number, term: OwnershipTerm): Promise<void> {
    const isOwned = () => this.#membership?.holds(index) ?? true;
    let partition;
    try {
      term.storage = new BackupSource(await store.openPartition(index), this.#spool);
      partition = new Partition(
        index,
        { ...this.#policy, isOwned },
        {
          store: term.storage,
          isVolatile: store.volatile === true,
          spool: this.#spool,
          events: {
            failing: (error) =>
              this.#reportFault(index, toFault(error), `partition ${index} cannot be written`),
            recovered: () => this.#clearFault(index),
          },
          warn: (message) => this.#events.warning(message),
        },
      );
      await partition.load();
    } catch (cause) {
      await partition?.close();
      if (term.isOver) return;
      if (cause instanceof SlotyardError) throw cause;
      throw new SlotyardError("ERR_STORE", `the store failed: ${messageOf(cause)}`, { cause });
    }
    if (term.isOver) return partition.close();
    this.#clearFault(index);
    this.#servedPartitions[index] = term.partition = partition;
  }

  /**
   * Stops serving a partition. With `isGraceful`, pending changes are committed and acknowledged.
   */
  async #endTerm(index: number, isGraceful: boolean): Promise<void> {
    const term = this.#terms.get(index);
    if (!term) return;
    const { partition } = term;
    term.isOver = true;
    this.#terms.delete(index);
    this.#servedPartitions[index] = undefined;
    partition?.stop();
    if (!isGraceful) partition?.writes.abandon();
    await this.#runInOrder(index, async () => {
      if (!partition) return;
      if (isGraceful) await partition.flush();
      this.#events.gone(partition);
      await partition.close().catch((error: unknown) => {
        this.#events.warning(`partition ${index} did not close cleanly: ${messageOf(error)}`);
      });
    });
  }

  #runInOrder(index: number, operation: () => Promise<void>): Promise<void> {
    const next = (this.#lastOperations.get(index) ?? Promise.resolve()).then(operation, operation);
    this.#lastOperations.set(index, next);
    return next;
  }

  #reportFault(index: number, fault: Fault, what: string): void {
    if (this.#faults.get(index)?.message !== fault.message) {
      this.#events.warning(`${what}: ${fault.message}`);
    }
    this.#faults.set(index, fault);
  }

  #clearFault(index: number): void {
    if (this.#faults.delete(index)) this.#events.warning(`partition ${index} works again`);
  }
}
