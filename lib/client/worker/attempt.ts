import { type FieldReader, NO_BYTES, NO_STRINGS } from "../../base/binary/fields.js";
import { type Timer, systemClock } from "../../base/clock.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { type HeldAttempt, runId } from "../../model/job-info.js";
import { ResultKind, Frame } from "../../protocol/frames.js";
import { decodePayload, encodePayload, encodeThrown } from "../../protocol/payload/index.js";
import { type CallConnection, checkPayloadSize } from "../calls/call.js";
import { Download, decodeWithDownloads } from "../streams/download.js";
import { type AttemptControls, HandlerJob, type Job } from "./job.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { discardSource } from "../streams/source.js";
import { UploadGroup } from "../streams/upload.js";

/** A function that runs a job. Its return value is the result, and throwing fails the attempt. */
export type Handler<In = unknown, Out = unknown> = (job: Job<In>) => Out | PromiseLike<Out>;

/** The part of a worker's registration that its attempts use. */
export interface AttemptOwner {
  readonly queue: QueueRef;
  readonly holdSlotOnAbort: boolean;
  /**
   * The connection on which the worker is registered, or `undefined` while it is not registered.
   */
  readonly activeConnection: CallConnection | undefined;
  /** The number of results and errors that have been sent to a manager. */
  reportedCount: number;
  /** Called when nothing more has to be sent to the manager about `attempt`. */
  onAttemptFinished(attempt: JobAttempt): void;
  /** Wakes a closing worker, so that it checks again whether it can finish. */
  notifyChange(): void;
}

interface AttemptOutcome {
  /** A `ResultKind`. */
  kind: number;
  /**
   * The encoded payload, if any. For `Threw`, this is the thrown value itself, which is encoded
   * only when it is sent because the size limit depends on the manager.
   */
  value: unknown;
  streamIds: readonly string[];
}

const RELEASED: AttemptOutcome = {
  kind: ResultKind.Released,
  value: undefined,
  streamIds: NO_STRINGS,
};
// Frames are normally sent at the end of the event loop's turn, which a handler that never yields
// does not reach. Progress is therefore flushed directly, at most once in this many milliseconds.
const PROGRESS_FLUSH_INTERVAL = 10;
const FULL_DISK_DELAY = 1000;
const MAX_PROGRESS_BACKLOG_BYTES = 4 * 1024 * 1024;

/** One run of a handler, from the manager's `Start` frame until the manager has its outcome. */
export class JobAttempt implements AttemptControls {
  readonly token: number;
  /** Settles after the promise that the handler returned, if it returned one. */
  settled: Promise<void> | undefined;
  readonly #owner: AttemptOwner;
  readonly #serial: number;
  readonly #attemptNumber: number;
  readonly #priority: number;
  readonly #givenId: string;
  #controller: AbortController | undefined;
  #downloads: Download[] | undefined;
  #uploads: UploadGroup | undefined;
  #outcome: AttemptOutcome | undefined;
  #releaseTimer: Timer | undefined;
  #lastFlush = 0;
  #isHandlerRunning = false;
  #isAborted = false;
  #isFinished = false;

  /** Reads a `Start` frame up to its stream ids. */
  constructor(owner: AttemptOwner, fields: FieldReader) {
    this.#owner = owner;
    this.token = fields.u32();
    this.#serial = fields.f64();
    this.#attemptNumber = fields.u32();
    this.#priority = fields.f64();
    this.#givenId = fields.string();
  }

  get id(): string {
    return this.#givenId || runId(this.#serial);
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  /** Whether the handler has been called, or the attempt has been handed back. */
  get hasStarted(): boolean {
    return this.#isHandlerRunning || this.#outcome !== undefined || this.#uploads !== undefined;
  }

  /** Whether the attempt has an outcome, and needs only a connection to send it on. */
  get isAwaitingConnection(): boolean {
    return this.#outcome !== undefined;
  }

  /** Whether a result or an error is still to be sent. A release does not count. */
  get hasUnreportedResult(): boolean {
    return this.#outcome !== undefined && this.#outcome.kind !== ResultKind.Released;
  }

  /**
   * The description of this attempt that the worker sends when it registers again. An aborted
   * attempt gets serial 0, which no job has, so that the manager does not resume it.
   */
  get held(): HeldAttempt {
    const serial = this.#isAborted ? 0 : this.#serial;
    return { token: this.token, serial, id: this.id, attempt: this.#attemptNumber };
  }

  /** Calls the handler, unless the attempt was aborted or handed back first. */
  run<In>(handler: Handler<In>, streamIds: readonly string[], bytes: Uint8Array): void {
    if (this.#isAborted) return;
    this.#isHandlerRunning = true;
    try {
      const data = this.#decode(bytes, streamIds) as In;
      const result = handler(new HandlerJob(this, data, this.#attemptNumber, this.#priority));
      if (typeof (result as PromiseLike<unknown> | null | undefined)?.then !== "function") {
        return this.#handleResult(result);
      }
      this.settled = Promise.resolve(result).then(
        (value) => this.#handleResult(value),
        (error: unknown) => this.#handleError(error),
      );
    } catch (error) {
      this.#handleError(error);
    }
  }

  reportProgress(progress: number): void {
    const channel = this.#owner.activeConnection?.channel;
    if (!channel || this.#isAborted || !this.#isHandlerRunning) return;
    const now = systemClock.now();
    const isDue = now - this.#lastFlush >= PROGRESS_FLUSH_INTERVAL;
    if (!isDue && channel.unsent > MAX_PROGRESS_BACKLOG_BYTES) return;
    channel.begin(Frame.Progress).u32(this.token).f64(progress);
    channel.end();
    if (!isDue) return;
    this.#lastFlush = now;
    channel.flush();
  }

  release(delay = 0): void {
    const connection = this.#owner.activeConnection;
    if (delay > 0 && connection) checkReleaseDelay(connection);
    this.handBack(new SlotyardError("ERR_CANCELLED", "the job was handed back"), delay);
  }

  /** Gives the job back to the manager now, unless the attempt already has an outcome. */
  handBack(reason: Error, delay = 0): void {
    if (this.#isFinished || this.#outcome) return;
    this.#setOutcome(delay > 0 ? { ...RELEASED, value: encodePayload({ delay }).bytes } : RELEASED);
    this.#abortHandler(reason);
  }

  /**
   * Handles an abort from the manager. The manager expects an answer only with `holdSlotOnAbort`,
   * where the answer says that the slot is free.
   */
  abort(reason: Error): void {
    this.#outcome = undefined;
    if (!this.#owner.holdSlotOnAbort) this.#finish();
    else if (!this.#isHandlerRunning) this.#setOutcome(RELEASED);
    this.#abortHandler(reason);
  }

  /** Sends the outcome to the manager, if there is an outcome and the worker is registered. */
  sendOutcome(): void {
    const connection = this.#owner.activeConnection;
    if (!this.#outcome) return;
    if (!connection) return this.#owner.notifyChange();
    let { kind, value, streamIds } = this.#outcome;
    try {
      if (kind === ResultKind.Completed)
        checkPayloadSize("the job's result", value as Uint8Array, connection);
      else if (kind === ResultKind.Released && value) checkReleaseDelay(connection);
    } catch (error) {
      [kind, value, streamIds] = [ResultKind.Threw, error, NO_STRINGS];
    }
    if (kind === ResultKind.Threw) {
      value = encodeThrown(value, Math.min(connection.welcome.maxPayloadBytes, 256 * 1024));
    }
    const { channel } = connection;
    const payload = (value as Uint8Array | undefined) ?? NO_BYTES;
    channel.begin(Frame.Result).u32(this.token).u8(kind).strings(streamIds).raw(payload);
    channel.end();
    if (kind !== ResultKind.Released) this.#owner.reportedCount++;
    this.#finish();
  }

  /**
   * Whether the job came from `add()`. A `run()` with an id is mistaken for such a job, but the
   * only cost is a disk sync for each stream in its result.
   */
  get #isStored(): boolean {
    return this.#givenId !== "";
  }

  #decode(bytes: Uint8Array, streamIds: readonly string[]): unknown {
    if (streamIds.length === 0) return decodePayload(bytes);
    const { router, partition } = this.#owner.queue;
    this.#downloads = streamIds.map((id) => new Download(router, partition, id));
    return decodeWithDownloads(bytes, this.#downloads);
  }

  #handleResult(result: unknown): void {
    let payload;
    try {
      payload = encodePayload(result);
    } catch (error) {
      return this.#handleError(error);
    }
    const { bytes: value, streams } = payload;
    if (this.#isAborted) {
      streams.forEach(discardSource);
      return this.#handleError(undefined);
    }
    this.#isHandlerRunning = false;
    if (streams.length === 0) {
      return this.#setOutcome({ kind: ResultKind.Completed, value, streamIds: NO_STRINGS });
    }
    const { router, partition } = this.#owner.queue;
    this.#uploads = new UploadGroup(router, partition, streams, this.#isStored);
    this.#uploads.ids.then(
      (streamIds) => this.#setOutcome({ kind: ResultKind.Completed, value, streamIds }),
      (error: unknown) => this.#handleUploadError(error),
    );
  }

  #handleUploadError(error: unknown): void {
    const isDiskFault = hasCode(error, "ERR_STORE");
    if (this.#uploads?.hasSourceFailed || (isDiskFault && !this.#isStored))
      return this.#handleError(error);
    // The job is not at fault, so it is released and no retry is counted. After a store error, the
    // release is delayed, so that the job does not run again at once against a full disk.
    if (!isDiskFault || this.#isFinished) return this.#setOutcome(RELEASED);
    this.#releaseTimer = systemClock.after(FULL_DISK_DELAY, () => this.#setOutcome(RELEASED));
  }

  #handleError(value: unknown): void {
    this.#isHandlerRunning = false;
    this.#setOutcome(
      this.#isAborted ? RELEASED : { kind: ResultKind.Threw, value, streamIds: NO_STRINGS },
    );
  }

  #setOutcome(outcome: AttemptOutcome): void {
    if (this.#isFinished || this.#outcome) return;
    this.#outcome = outcome;
    this.sendOutcome();
  }

  #abortHandler(reason: Error): void {
    if (this.#isAborted) return;
    this.#isAborted = true;
    this.#closeStreams(reason);
    (this.#controller ??= new AbortController()).abort(reason);
  }

  #finish(): void {
    if (this.#isFinished) return;
    this.#isFinished = true;
    this.#releaseTimer?.cancel();
    this.#outcome = undefined;
    // If the handler is still running, `#abortHandler` closes the streams with the abort's reason.
    if (!this.#isHandlerRunning) this.#closeStreams(undefined);
    this.#owner.onAttemptFinished(this);
  }

  #closeStreams(reason: Error | undefined): void {
    this.#uploads?.discard(reason);
    if (this.#downloads) for (const download of this.#downloads) download.cancel(reason);
  }
}

function checkReleaseDelay({ capabilities }: CallConnection): void {
  capabilities.checkFeature("releaseDelay", "release() with a delay");
}
