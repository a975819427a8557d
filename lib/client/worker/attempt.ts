import { type FieldReader, NO_BYTES, NO_STRINGS } from "../../base/binary/fields.js";
import { type Timer, systemClock } from "../../base/clock.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { type HeldAttempt, runId } from "../../model/job-info.js";
import { ResultKind, Frame } from "../../protocol/frames.js";
import { decodePayload, encodePayload, encodeThrown } from "../../protocol/payload/index.js";
import { checkFeature, checkSize } from "../calls/call.js";
import type { Connection } from "../transport/connection.js";
import { Download, decodeWithDownloads } from "../streams/download.js";
import { type AttemptControls, HandlerJob, type Job } from "./job.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { abandon } from "../streams/source.js";
import { Uploads } from "../streams/upload.js";

/** Does a job. What it returns is the result, and what it throws fails the attempt. */
export type Handler<In = unknown, Out = unknown> = (job: Job<In>) => Out | PromiseLike<Out>;

/** What an attempt needs of its worker. */
export interface AttemptOwner {
  readonly queue: QueueRef;
  readonly holdSlotOnAbort: boolean;
  /** Where the worker is registered, if it is. */
  readonly registered: Connection | undefined;
  /** Counts the results and errors that were sent. */
  reported: number;
  /** The manager needs to hear no more of this attempt. */
  finished(attempt: JobAttempt): void;
  /** Something has changed that a closing worker waits for. */
  notify(): void;
}

interface AttemptOutcome {
  ending: number;
  /** For `Threw`, the value itself: how much of it fits depends on the manager. */
  value: unknown;
  streamIds: readonly string[];
}

const RELEASED: AttemptOutcome = {
  ending: ResultKind.Released,
  value: undefined,
  streamIds: NO_STRINGS,
};
// A handler that never yields cannot wait for the end of the turn to be heard.
const REPORT_FLUSH_INTERVAL = 10;
const FULL_DISK_PAUSE = 1000;
const MOST_UNSENT_FOR_REPORTS = 4 * 1024 * 1024;

/** One run of a handler, from the manager's `Start` frame until the manager has its outcome. */
export class JobAttempt implements AttemptControls {
  readonly token: number;
  /** Settles after the promise that the handler returned, if it returned one. */
  settled: Promise<void> | undefined;
  readonly #owner: AttemptOwner;
  readonly #serial: number;
  readonly #number: number;
  readonly #priority: number;
  readonly #givenId: string;
  #controller: AbortController | undefined;
  #downloads: Download[] | undefined;
  #uploads: Uploads | undefined;
  #outcome: AttemptOutcome | undefined;
  #pause: Timer | undefined;
  #lastFlush = 0;
  #isHandling = false;
  #isAborted = false;
  #isFinished = false;

  /** Reads a `Start` frame up to its stream ids. */
  constructor(owner: AttemptOwner, fields: FieldReader) {
    this.#owner = owner;
    this.token = fields.u32();
    this.#serial = fields.f64();
    this.#number = fields.u32();
    this.#priority = fields.f64();
    this.#givenId = fields.string();
  }

  get id(): string {
    return this.#givenId || runId(this.#serial);
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  /** False until its handler is called, or it is handed back. */
  get hasBegun(): boolean {
    return this.#isHandling || this.#outcome !== undefined || this.#uploads !== undefined;
  }

  /** Whether only a connection is missing. */
  get isAwaitingConnection(): boolean {
    return this.#outcome !== undefined;
  }

  /** Whether it has a result or an error, as opposed to nothing or a release, still to deliver. */
  get hasWorkToReport(): boolean {
    return this.#outcome !== undefined && this.#outcome.ending !== ResultKind.Released;
  }

  /** How to name it to the next manager. Serial 0 is no job's, so an aborted one is not taken up. */
  get held(): HeldAttempt {
    const serial = this.#isAborted ? 0 : this.#serial;
    return { token: this.token, serial, id: this.id, attempt: this.#number };
  }

  /** Calls the handler, unless the attempt was aborted or handed back first. */
  run<In>(handler: Handler<In>, streamIds: readonly string[], bytes: Uint8Array): void {
    if (this.#isAborted) return;
    this.#isHandling = true;
    try {
      const data = this.#decode(bytes, streamIds) as In;
      const result = handler(new HandlerJob(this, data, this.#number, this.#priority));
      if (typeof (result as PromiseLike<unknown> | null | undefined)?.then !== "function") {
        return this.#returned(result);
      }
      this.settled = Promise.resolve(result).then(
        (value) => this.#returned(value),
        (error: unknown) => this.#threw(error),
      );
    } catch (error) {
      this.#threw(error);
    }
  }

  report(progress: number): void {
    const channel = this.#owner.registered?.channel;
    if (!channel || this.#isAborted || !this.#isHandling) return;
    const now = systemClock.now();
    const isDue = now - this.#lastFlush >= REPORT_FLUSH_INTERVAL;
    if (!isDue && channel.unsent > MOST_UNSENT_FOR_REPORTS) return;
    channel.begin(Frame.Progress).u32(this.token).f64(progress);
    channel.end();
    if (!isDue) return;
    this.#lastFlush = now;
    channel.flush();
  }

  release(delay = 0): void {
    const connection = this.#owner.registered;
    if (delay > 0 && connection) checkReleaseDelay(connection);
    this.handBack(new SlotyardError("ERR_CANCELLED", "the job was handed back"), delay);
  }

  /** Gives the job back to the manager now, unless it has an outcome already. */
  handBack(reason: Error, delay = 0): void {
    if (this.#isFinished || this.#outcome) return;
    this.#conclude(delay > 0 ? { ...RELEASED, value: encodePayload({ delay }).bytes } : RELEASED);
    this.#stop(reason);
  }

  /** The manager has ended it. It waits to hear that the slot is free only if it holds it. */
  abort(reason: Error): void {
    this.#outcome = undefined;
    if (!this.#owner.holdSlotOnAbort) this.#finish();
    else if (!this.#isHandling) this.#conclude(RELEASED);
    this.#stop(reason);
  }

  /** Sends its outcome, if it has one and there is somewhere to send it. */
  deliver(): void {
    const connection = this.#owner.registered;
    if (!this.#outcome) return;
    if (!connection) return this.#owner.notify();
    let { ending, value, streamIds } = this.#outcome;
    try {
      if (ending === ResultKind.Completed)
        checkSize("the job's result", value as Uint8Array, connection);
      else if (ending === ResultKind.Released && value) checkReleaseDelay(connection);
    } catch (error) {
      [ending, value, streamIds] = [ResultKind.Threw, error, NO_STRINGS];
    }
    if (ending === ResultKind.Threw) {
      value = encodeThrown(value, Math.min(connection.welcome.maxPayloadBytes, 256 * 1024));
    }
    const { channel } = connection;
    const payload = (value as Uint8Array | undefined) ?? NO_BYTES;
    channel.begin(Frame.Result).u32(this.token).u8(ending).strings(streamIds).raw(payload);
    channel.end();
    if (ending !== ResultKind.Released) this.#owner.reported++;
    this.#finish();
  }

  /** A `run` with an id looks the same, which costs it only a sync for each stream in its result. */
  get #isStored(): boolean {
    return this.#givenId !== "";
  }

  #decode(bytes: Uint8Array, streamIds: readonly string[]): unknown {
    if (streamIds.length === 0) return decodePayload(bytes);
    const { router, partition } = this.#owner.queue;
    this.#downloads = streamIds.map((id) => new Download(router, partition, id));
    return decodeWithDownloads(bytes, this.#downloads);
  }

  #returned(result: unknown): void {
    let payload;
    try {
      payload = encodePayload(result);
    } catch (error) {
      return this.#threw(error);
    }
    const { bytes: value, streams } = payload;
    if (this.#isAborted) {
      streams.forEach(abandon);
      return this.#threw(undefined);
    }
    this.#isHandling = false;
    if (streams.length === 0) {
      return this.#conclude({ ending: ResultKind.Completed, value, streamIds: NO_STRINGS });
    }
    const { router, partition } = this.#owner.queue;
    this.#uploads = new Uploads(router, partition, streams, this.#isStored);
    this.#uploads.ids.then(
      (streamIds) => this.#conclude({ ending: ResultKind.Completed, value, streamIds }),
      (error: unknown) => this.#uploadFailed(error),
    );
  }

  #uploadFailed(error: unknown): void {
    const isDiskFault = hasCode(error, "ERR_STORE");
    if (this.#uploads?.hasSourceFailed || (isDiskFault && !this.#isStored))
      return this.#threw(error);
    // Not the job's fault, so it goes back unspent; but not at once to a disk that is full.
    if (!isDiskFault || this.#isFinished) return this.#conclude(RELEASED);
    this.#pause = systemClock.after(FULL_DISK_PAUSE, () => this.#conclude(RELEASED));
  }

  #threw(value: unknown): void {
    this.#isHandling = false;
    this.#conclude(
      this.#isAborted ? RELEASED : { ending: ResultKind.Threw, value, streamIds: NO_STRINGS },
    );
  }

  #conclude(outcome: AttemptOutcome): void {
    if (this.#isFinished || this.#outcome) return;
    this.#outcome = outcome;
    this.deliver();
  }

  #stop(reason: Error): void {
    if (this.#isAborted) return;
    this.#isAborted = true;
    this.#closeStreams(reason);
    (this.#controller ??= new AbortController()).abort(reason);
  }

  #finish(): void {
    if (this.#isFinished) return;
    this.#isFinished = true;
    this.#pause?.cancel();
    this.#outcome = undefined;
    // After an abort, `#stop` does this with the reason.
    if (!this.#isHandling) this.#closeStreams(undefined);
    this.#owner.finished(this);
  }

  #closeStreams(reason: Error | undefined): void {
    this.#uploads?.discard(reason);
    if (this.#downloads) for (const download of this.#downloads) download.cancel(reason);
  }
}

function checkReleaseDelay(connection: Connection): void {
  checkFeature("release() with a delay", "releaseDelay", connection);
}
