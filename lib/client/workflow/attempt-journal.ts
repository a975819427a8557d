import { type Deferred, deferred, ignore } from "../../base/async/deferred.js";
import { systemClock } from "../../base/clock.js";
import { hasCode } from "../../base/errors.js";
import type { EntryDraft, Suspension } from "../../model/workflow/journal.js";
import { BATCH_BYTES, BATCH_LENGTH } from "../../model/workflow/limits.js";
import { StepTable } from "../../model/workflow/step-table.js";
import type { AnswerOf, ArgumentsOf, StepMethods } from "../../protocol/messages.js";
import { encodePayload } from "../../protocol/payload/index.js";
import { type CallConnection, checkPayloadSize } from "../calls/call.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { request } from "../calls/request.js";

const RESEND_DELAY = 50;

/** What the steps of an attempt need from it and from its worker. */
export interface JournalHost {
  readonly queue: QueueRef;
  readonly token: number;
  readonly signal: AbortSignal;
  readonly isFinished: boolean;
  /** The connection on which the worker is registered, if it is. */
  readonly connection: CallConnection | undefined;
  /** Resolves when the connection may have changed, or when the attempt has ended. */
  nextChange(): Promise<void>;
  /** Ends the attempt, whose job the manager has suspended. */
  suspended(): void;
}

interface PendingDraft extends Deferred<void> {
  readonly draft: EntryDraft;
  readonly size: number;
  /** Returns false once the journal has the entry, which an earlier request may have put there. */
  readonly isNeeded: () => boolean;
}

/** A worker's copy of the journal of one attempt's job. One request is under way at a time. */
export class AttemptJournal {
  readonly steps = new StepTable();
  /** Whether the manager may have suspended the job, so that the handler must not go on. */
  isSuspending = false;
  readonly #host: JournalHost;
  #lastOperation: Promise<unknown> = Promise.resolve();
  #drafts: PendingDraft[] = [];
  /** The connection on which all of the journal was last read. */
  #readOn: CallConnection | undefined;
  #clockOffset = 0;

  constructor(host: JournalHost) {
    this.#host = host;
  }

  /** The manager's time of day. It is never ahead of the real one. */
  get now(): number {
    return systemClock.now() + this.#clockOffset;
  }

  /** Resolves once the copy has every step. Another worker may have run some during a reconnect. */
  load(): Promise<void> {
    const isCurrent = () => this.#readOn !== undefined && this.#readOn === this.#host.connection;
    return isCurrent() && !this.isSuspending
      ? Promise.resolve()
      : this.#inTurn(() => (isCurrent() ? undefined : this.#read()));
  }

  /** Reads the entries that have been appended since the last request. */
  refresh(): Promise<void> {
    return this.#inTurn(() => this.#read());
  }

  /** Resolves once the store has the entry. Entries that are ready together share a request. */
  append(draft: EntryDraft, isNeeded: () => boolean): Promise<void> {
    const size = valuesOf(draft).reduce((sum, { length }) => sum + length, 0);
    const pending = { draft, size, isNeeded, ...deferred() };
    if (this.#drafts.push(pending) === 1) void this.#inTurn(() => this.#flush());
    return pending.promise;
  }

  /** Ends the attempt, unless a wait may be over. In that case the copy is refreshed instead. */
  suspend(describe: () => Omit<Suspension, "seen"> | undefined): Promise<void> {
    return this.#inTurn(async () => {
      const wait = describe();
      if (!wait) return;
      this.isSuspending = true;
      const isSuspended = await this.#request("suspend", {
        ...wait,
        seen: this.steps.length,
      }).catch((error: unknown) => {
        // A request that is sent again finds its attempt ended by the first.
        if (hasCode(error, "ERR_CANCELLED") || this.#host.signal.aborted) return true;
        this.isSuspending = false;
        throw error;
      });
      if (isSuspended) {
        this.#host.suspended();
        // Nothing that the handler asks for from now on may run or settle.
        return new Promise<void>(ignore);
      }
      this.isSuspending = false;
      await this.#read();
    });
  }

  #inTurn(operation: () => Promise<void> | undefined): Promise<void> {
    const result = this.#lastOperation.then(operation);
    this.#lastOperation = result.catch(ignore);
    return result;
  }

  /** Reads up to the position `end`, or else as far as the journal went at the first answer. */
  async #read(end = Infinity): Promise<void> {
    const { steps } = this;
    const { connection } = this.#host;
    const isWhole = end === Infinity;
    while (steps.length < end) {
      const { entries, length, now } = await this.#request("readSteps", { from: steps.length });
      this.#clockOffset = now - systemClock.now();
      end = Math.min(end, length);
      for (const entry of entries) if (steps.length < end) steps.apply(entry);
    }
    if (isWhole) this.#readOn = connection;
  }

  async #flush(): Promise<void> {
    const drafts = this.#drafts;
    this.#drafts = [];
    for (let next = 0; next < drafts.length;) {
      const batch: PendingDraft[] = [];
      for (
        let bytes = 0;
        next < drafts.length && bytes < BATCH_BYTES && batch.length < BATCH_LENGTH;
        next++
      ) {
        batch.push(drafts[next]);
        bytes += drafts[next].size;
      }
      await this.#saveOrSplit(batch);
    }
  }

  /** One entry that is refused must not fail the others. */
  async #saveOrSplit(batch: readonly PendingDraft[]): Promise<void> {
    try {
      await this.#save(batch);
      for (const { resolve } of batch) resolve();
    } catch (error) {
      if (batch.length === 1) batch[0].reject(error);
      else for (const each of batch) await this.#saveOrSplit([each]);
    }
  }

  async #save(batch: readonly PendingDraft[]): Promise<void> {
    const { steps } = this;
    for (;;) {
      const drafts = batch.filter(({ isNeeded }) => isNeeded()).map(({ draft }) => draft);
      if (drafts.length === 0) return;
      const saved = await this.#request(
        "saveSteps",
        { workerEntries: steps.workerEntries },
        drafts,
      );
      await this.#read(saved?.position);
      if (!saved) continue;
      for (const { entry } of drafts) steps.apply({ at: saved.at, ...entry });
      return;
    }
  }

  /** Sends a request, and keeps trying for as long as the attempt lasts. */
  async #request<M extends keyof StepMethods>(
    method: M,
    args: Omit<ArgumentsOf<M>, "queue" | "token">,
    drafts?: readonly EntryDraft[],
  ): Promise<AnswerOf<M>> {
    const host = this.#host;
    const { queue, token, signal } = host;
    const all = { queue: queue.name, token, ...args } as ArgumentsOf<M>;
    const attachment = drafts && { attachment: encodePayload(drafts).bytes, isBatch: true };
    for (;;) {
      signal.throwIfAborted();
      // The handler has returned or thrown, and has left this step behind.
      if (host.isFinished) return new Promise(ignore);
      const { connection } = host;
      if (!connection) {
        await host.nextChange();
        continue;
      }
      for (const value of drafts?.flatMap(valuesOf) ?? [])
        checkPayloadSize("a step's result or a child's data", value, connection);
      try {
        return await request(queue.router, method, all, { signal, ...attachment });
      } catch (error) {
        const mayPass = hasCode(error, "ERR_UNREACHABLE") || hasCode(error, "ERR_FULL");
        if (!mayPass && !hasFinishedQuietly(host)) throw error;
        if (mayPass) await new Promise<void>((resolve) => systemClock.after(RESEND_DELAY, resolve));
      }
    }
  }
}

function hasFinishedQuietly({ isFinished, signal }: JournalHost): boolean {
  return isFinished && !signal.aborted;
}

function valuesOf({ entry, children = [] }: EntryDraft): Uint8Array[] {
  return entry.type === "step" ? [entry.value] : children.map(({ data }) => data);
}
