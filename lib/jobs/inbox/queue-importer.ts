// A queue's inbox rows become jobs in the order of their positions, one batch at a time. The write that
// stores a batch's jobs also deletes its rows, so each row makes exactly one job.
//
// If a batch cannot be added, its halves are tried in turn, down to the single row that is at fault:
//
//   the queue or the store is full   The import pauses, and later goes on from that row.
//   any other reason                 The row is refused. It stays in the inbox, with the reason, and
//                                    is tried again from time to time. The rows after it go ahead.
import type { Timer } from "../../base/clock.js";
import { hasCode, messageOf } from "../../base/errors.js";
import { checkName } from "../../model/names.js";
import type { InboxEntry, InboxRow, StoreInbox } from "../../store/store.js";
import type { InboxDecoder } from "../context.js";
import type { SubmittedJob } from "../job/job.js";
import type { QueueState } from "../queue/queue-state.js";
import type { WorkflowContext } from "../workflows/context.js";
import { type InboxWait, beginAdd } from "../workflows/dependent-add.js";

export interface ImportingPartition extends WorkflowContext {
  readonly isStopped: boolean;
  admitQueue(name: string): QueueState;
  peek(name: string): QueueState;
}

interface ImportContext {
  readonly inbox: StoreInbox;
  readonly decoder: InboxDecoder;
  waitForDependencies(before: number, deadline: number): InboxWait;
  /** Reports that the queue has no more rows. The importer is not used again. */
  onIdle(): void;
}

interface DecodedRow extends InboxEntry {
  readonly job: SubmittedJob;
}

/** What is known about a batch while its rows are added. */
interface Batch {
  /** The refused rows, each with its new error. */
  readonly refused: InboxEntry[];
  /** The errors among those that their rows did not have before. */
  readonly newErrors: string[];
  /** After this time, no row waits for a dependency any longer, since it holds the others up. */
  readonly deadline: number;
}

interface RowWaiter {
  readonly waitsForRoom: boolean;
  readonly resolve: (error: string | undefined) => void;
}

const MAX_BATCH_ROWS = 2048;
/** After a pause, a batch has one row, and each further batch is this many times as large. */
const BATCH_GROWTH = 8;
const MIN_PAUSE = 10;
const MAX_PAUSE = 1000;
const DEPENDENCY_TIMEOUT = 1000;

/** Imports the inbox rows of one queue, from when it has some until it has none. */
export class QueueImporter {
  readonly #queue: string;
  readonly #partition: ImportingPartition;
  readonly #context: ImportContext;
  readonly #waiters = new Map<number, Set<RowWaiter>>();
  /** The lowest position at which there may be a row to read. */
  #from = Infinity;
  #isStarted = false;
  #batchRows = MAX_BATCH_ROWS;
  /** The length of the current pause, or 0 if the last batch was imported. */
  #pause = 0;
  #pauseTimer: Timer | undefined;
  #hasWarnedOfPause = false;

  constructor(queue: string, partition: ImportingPartition, context: ImportContext) {
    this.#queue = queue;
    this.#partition = partition;
    this.#context = context;
  }

  /** Reports that there are rows to read from `position` on. */
  wake(position: number): void {
    this.#from = Math.min(this.#from, position);
    if (this.#isStarted) return;
    this.#isStarted = true;
    void this.#importAll();
  }

  /** Does the waiting of `InboxImporter.waitForJob`. Call {@link wake} first. */
  waitForRow(position: number, signal: AbortSignal | undefined): Promise<string | undefined> {
    if (signal ? signal.aborted : this.#pauseTimer) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const waiters = this.#waiters.get(position) ?? new Set();
      const waiter = { waitsForRoom: signal !== undefined, resolve };
      this.#waiters.set(position, waiters.add(waiter));
      signal?.addEventListener("abort", () => this.release(position, (each) => each === waiter));
    });
  }

  stop(): void {
    this.#pauseTimer?.cancel();
    for (const position of this.#waiters.keys()) this.release(position);
  }

  async #importAll(): Promise<void> {
    this.#pauseTimer = undefined;
    while (this.#from < Infinity && !this.#partition.isStopped) {
      const from = this.#from;
      this.#from = Infinity;
      try {
        await this.#importBatch(from);
      } catch (error) {
        this.#from = Math.min(this.#from, from);
        this.#pauseAfter(error);
        return;
      }
      this.#pause = 0;
      this.#batchRows = Math.min(this.#batchRows * BATCH_GROWTH, MAX_BATCH_ROWS);
    }
    this.stop();
    this.#context.onIdle();
  }

  async #importBatch(from: number): Promise<void> {
    const { inbox, decoder } = this.#context;
    // This spares the store a read for as long as the queue stays full.
    if (this.#pause > 0) this.#partition.peek(this.#queue).enqueuer.checkRoom(1, 0);
    const range = { from, limit: this.#batchRows, maxDataSize: decoder.maxDataSize };
    const { rows, hasMore } = await inbox.read(this.#queue, range);
    const deadline = this.#partition.policy.clock.now() + DEPENDENCY_TIMEOUT;
    const batch: Batch = { refused: [], newErrors: [], deadline };
    try {
      await this.#addOrRefuse(
        rows.flatMap((row) => this.#decode(row, batch)),
        batch,
      );
    } finally {
      await this.#recordRefusals(batch);
    }
    if (hasMore) this.#from = Math.min(this.#from, rows[rows.length - 1].position + 1);
  }

  #decode(row: InboxRow, batch: Batch): DecodedRow | [] {
    try {
      checkName("a queue's name", this.#queue);
      return { position: row.position, error: row.error, job: this.#context.decoder.decode(row) };
    } catch (error) {
      refuse(row, row.id, error, batch);
      return [];
    }
  }

  /** Rejects if the import must pause. */
  async #addOrRefuse(rows: readonly DecodedRow[], batch: Batch): Promise<void> {
    if (rows.length === 0 || this.#partition.isStopped) return;
    try {
      await this.#add(rows, batch);
      if (this.#waiters.size > 0) for (const { position } of rows) this.release(position);
    } catch (error) {
      if (hasCode(error, "ERR_STORE")) throw error;
      if (rows.length > 1) {
        await this.#addOrRefuse(rows.slice(0, rows.length >> 1), batch);
        await this.#addOrRefuse(rows.slice(rows.length >> 1), batch);
      } else if (hasCode(error, "ERR_FULL") && this.#fitsEmptyQueue(rows[0].job)) {
        throw error;
      } else {
        refuse(rows[0], rows[0].job.id, error, batch);
      }
    }
  }

  #add(rows: readonly DecodedRow[], { deadline }: Batch): Promise<unknown> {
    return new Promise((stored, refuse) => {
      const queue = this.#partition.admitQueue(this.#queue);
      const jobs = rows.map(({ job }) => job);
      const inboxRows = rows.map(({ position }) => position);
      const waitForInbox = this.#context.waitForDependencies(inboxRows[0], deadline);
      beginAdd(this.#partition, queue, jobs, { inboxRows, waitForInbox, stored, refuse });
    });
  }

  #fitsEmptyQueue({ bytes }: SubmittedJob): boolean {
    return bytes.length <= this.#partition.peek(this.#queue).config.current.maxWaitingBytes;
  }

  async #recordRefusals({ refused, newErrors }: Batch): Promise<void> {
    if (refused.length === 0 || this.#partition.isStopped) return;
    await this.#context.inbox.refuse(refused);
    for (const { position, error } of refused) this.release(position, undefined, error);
    if (newErrors.length === 0) return;
    const others = newErrors.length > 1 ? ` (and so do ${newErrors.length - 1} more rows)` : "";
    this.#partition.warn(
      `a row for the queue ${JSON.stringify(this.#queue)} stays in the inbox${others}: ${newErrors[0]}`,
    );
  }

  #pauseAfter(error: unknown): void {
    const { isStopped, policy, warn } = this.#partition;
    if (isStopped) return;
    if (!this.#hasWarnedOfPause)
      warn(
        `rows for the queue ${JSON.stringify(this.#queue)} wait in the inbox: ${messageOf(error)}`,
      );
    this.#hasWarnedOfPause = true;
    this.#batchRows = 1;
    this.#pause = Math.min(Math.max(2 * this.#pause, MIN_PAUSE), MAX_PAUSE);
    this.#pauseTimer = policy.clock.after(this.#pause, () => void this.#importAll());
    for (const position of this.#waiters.keys())
      this.release(position, ({ waitsForRoom }) => !waitsForRoom);
  }

  /** Ends the wait of those waiters of a row to which `applies` applies, or of all of them. */
  release(position: number, applies?: (waiter: RowWaiter) => boolean, error?: string): void {
    const waiters = this.#waiters.get(position);
    for (const waiter of waiters ?? []) {
      if (applies?.(waiter) === false) continue;
      waiters?.delete(waiter);
      waiter.resolve(error);
    }
    if (waiters?.size === 0) this.#waiters.delete(position);
  }
}

function refuse(row: InboxEntry, id: string, cause: unknown, batch: Batch): void {
  const error = toAscii(`the job ${JSON.stringify(id)} cannot be added: ${messageOf(cause)}`);
  batch.refused.push({ position: row.position, error });
  if (error !== row.error) batch.newErrors.push(error);
}

/** A database's text may be unable to hold a NUL, or a character outside its encoding. */
function toAscii(text: string): string {
  return text.replace(
    /[^ -~]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
