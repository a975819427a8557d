import { setTimeout as sleep } from "node:timers/promises";
import type { JobRef } from "../../model/workflow/dependencies.js";
import type { StoreInbox } from "../../store/store.js";
import type { InboxDecoder } from "../context.js";
import type { InboxWait } from "../workflows/dependent-add.js";
import { type ImportingPartition, QueueImporter } from "./queue-importer.js";

/** The milliseconds between looks at a row that another partition will import. */
const RECHECK_INTERVAL = 10;
/** How long a client's add waits for a dependency that is still in the inbox. */
const DEPENDENCY_TIMEOUT = 5000;

/** Turns the rows that other programs have committed to the store's inbox into a partition's jobs. */
export class InboxImporter {
  readonly #partition: ImportingPartition;
  readonly #inbox: StoreInbox;
  readonly #decoder: InboxDecoder;
  /** The importers of the queues that may have rows. */
  readonly #queues = new Map<string, QueueImporter>();

  constructor(partition: ImportingPartition, inbox: StoreInbox, decoder: InboxDecoder) {
    this.#partition = partition;
    this.#inbox = inbox;
    this.#decoder = decoder;
  }

  start(): void {
    this.#inbox.watch((queue, position) => this.#wake(queue, position));
  }

  /** The partition must have been marked as stopped. */
  stop(): void {
    for (const importer of this.#queues.values()) importer.stop();
  }

  /**
   * If a committed row has this id, resolves once its job is visible, or with the reason why the row
   * was refused. If its queue is full, this waits for room only until `signal` aborts, and not at all
   * without one.
   */
  async waitForJob(queue: string, id: string, signal?: AbortSignal): Promise<string | undefined> {
    const entry = await this.#inbox.find(queue, id);
    const error =
      entry && (entry.error ?? (await this.#waitForRow(queue, id, entry.position, signal)));
    if (error) return error;
    // The row may be gone because of a write whose answer is still on its way here.
    const { view, enqueuer } = this.#partition.peek(queue);
    if (view.jobIndex.get(id)) await enqueuer.settleAdds();
    return undefined;
  }

  /**
   * Returns a way to wait for jobs of any partition to leave the inbox. It waits only for rows below
   * the position `before`, so that two rows never wait for each other.
   */
  waitForDependencies(before = Infinity, deadline?: number): InboxWait {
    return async (jobs: readonly JobRef[]) => {
      const end = deadline ?? this.#partition.policy.clock.now() + DEPENDENCY_TIMEOUT;
      for (let left = jobs; ;) {
        const entries = await Promise.all(left.map(({ queue, id }) => this.#inbox.find(queue, id)));
        left = left.filter(
          (_, i) => entries[i] && !entries[i].error && entries[i].position < before,
        );
        const { isStopped, policy } = this.#partition;
        if (left.length === 0 || isStopped || policy.clock.now() >= end) return;
        await sleep(RECHECK_INTERVAL);
      }
    };
  }

  async #waitForRow(queue: string, id: string, position: number, signal: AbortSignal | undefined) {
    const importer = this.#wake(queue, position);
    const waiting = importer?.waitForRow(position, signal);
    // The importer may have dealt with the row while the first answer was on its way.
    const entry = await this.#inbox.find(queue, id);
    if (entry?.position !== position) importer?.release(position);
    return waiting;
  }

  #wake(queue: string, position: number): QueueImporter | undefined {
    if (this.#partition.isStopped) return undefined;
    let importer = this.#queues.get(queue);
    if (!importer) {
      importer = new QueueImporter(queue, this.#partition, {
        inbox: this.#inbox,
        decoder: this.#decoder,
        waitForDependencies: (before, deadline) => this.waitForDependencies(before, deadline),
        onIdle: () => this.#queues.delete(queue),
      });
      this.#queues.set(queue, importer);
    }
    importer.wake(position);
    return importer;
  }
}
