import { type FieldReader, NO_STRINGS } from "../../base/binary/fields.js";
import { type Timer, systemClock } from "../../base/clock.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { type HeldAttempt, runId } from "../../model/job-info.js";
import { PLAIN_RELEASE } from "../../model/release.js";
import { stepsInRunError } from "../../model/workflow/journal.js";
import type { JobDetails } from "../../protocol/messages.js";
import { decodePayload, encodePayload } from "../../protocol/payload/index.js";
import type { CallConnection } from "../calls/call.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { Download, decodeWithDownloads } from "../streams/download.js";
import { discardSource } from "../streams/source.js";
import { UploadGroup } from "../streams/upload.js";
import type { JournalHost } from "../workflow/attempt-journal.js";
import { StepRunner } from "../workflow/step-runner.js";
import { AttemptReporter } from "./attempt-reporter.js";
import { type AttemptControls, HandlerJob, type Job } from "./job.js";
import { type AttemptOutcome, RELEASED, checkRelease, sendOutcome } from "./outcome.js";

/** Emits one of a worker's events about a job. */
export type JobEventSink = (
  type: "started" | "completed" | "failed",
  job: Job,
  value?: unknown,
) => void;

/** The part of a worker's registration that its attempts use. */
export interface AttemptOwner {
  readonly queue: QueueRef;
  readonly holdSlotOnAbort: boolean;
  /** This is false if several jobs share a call of the handler. */
  readonly canSuspend: boolean;
  readonly emit: JobEventSink;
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
  /** Resolves at the next {@link notifyChange}. */
  nextChange(): Promise<void>;
}

const FULL_DISK_DELAY = 1000;

/** One run of a handler, from the manager's `Start` frame until the manager has its outcome. */
export class JobAttempt implements AttemptControls, JournalHost {
  readonly token: number;
  readonly details: JobDetails;
  readonly group: string | undefined;
  /** Settles after the promise that the handler returned, if it returned one. */
  settled: Promise<void> | undefined;
  /** Is called if the attempt ends by a suspension, after which the handler never returns. */
  onSuspended: (() => void) | undefined;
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
  #reporter: AttemptReporter | undefined;
  #steps: StepRunner | undefined;
  #job: Job | undefined;
  /** Whether "started" has been emitted, and the event for the end has not. */
  #owesEndEvent = false;
  #isHandlerRunning = false;
  #isAborted = false;
  #isFinished = false;

  /** Reads a `Start` frame up to its stream ids. */
  constructor(
    owner: AttemptOwner,
    fields: FieldReader,
    details: JobDetails,
    group: string | undefined,
  ) {
    this.#owner = owner;
    this.details = details;
    this.group = group;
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

  /** What the handler receives. It exists once {@link prepare} has returned true. */
  get job(): Job {
    return this.#job as Job;
  }

  get steps(): StepRunner {
    if (!this.#isStored) throw stepsInRunError();
    return (this.#steps ??= new StepRunner(this, this.#owner.canSuspend));
  }

  get queue(): QueueRef {
    return this.#owner.queue;
  }

  get connection(): CallConnection | undefined {
    return this.#owner.activeConnection;
  }

  get isAborted(): boolean {
    return this.#isAborted;
  }

  /** Whether the attempt no longer takes a slot at the manager. */
  get isFinished(): boolean {
    return this.#isFinished;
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
    return this.#outcome !== undefined && this.#outcome.type !== "released";
  }

  /**
   * The description of this attempt that the worker sends when it registers again. An aborted
   * attempt gets serial 0, which no job has, so that the manager does not resume it.
   */
  get held(): HeldAttempt {
    const serial = this.#isAborted ? 0 : this.#serial;
    return { token: this.token, serial, id: this.id, attempt: this.#attemptNumber };
  }

  /**
   * Decodes the job's data. If this method returns true, the caller must later call one of
   * {@link complete}, {@link fail} and {@link discard}.
   */
  prepare(streamIds: readonly string[], bytes: Uint8Array): boolean {
    if (this.#isAborted) return false;
    this.#isHandlerRunning = true;
    try {
      const data = this.#decode(bytes, streamIds);
      this.#job = new HandlerJob(this, data, this.#attemptNumber, this.#priority);
      return true;
    } catch (error) {
      this.fail(error);
      return false;
    }
  }

  /** Is called just before the handler. */
  announceStart(): void {
    this.#owesEndEvent = true;
    this.#owner.emit("started", this.job);
  }

  complete(result: unknown): void {
    let payload;
    try {
      payload = encodePayload(result);
    } catch (error) {
      return this.fail(error);
    }
    const { bytes, streams } = payload;
    if (this.#isAborted) {
      streams.forEach(discardSource);
      return this.discard();
    }
    this.#isHandlerRunning = false;
    if (streams.length === 0)
      return this.#setOutcome({ type: "completed", result, bytes, streamIds: NO_STRINGS });
    const { router, partition } = this.#owner.queue;
    this.#uploads = new UploadGroup(router, partition, streams, this.#isStored);
    this.#uploads.ids.then(
      (streamIds) => this.#setOutcome({ type: "completed", result, bytes, streamIds }),
      (error: unknown) => this.#handleUploadError(error),
    );
  }

  fail(error: unknown): void {
    this.#isHandlerRunning = false;
    this.#setOutcome(this.#isAborted ? RELEASED : { type: "failed", error });
  }

  /** Ends the attempt with neither a result nor an error. Unless it was aborted, the job goes back. */
  discard(): void {
    this.#isHandlerRunning = false;
    this.#setOutcome(RELEASED);
  }

  reportProgress(progress: number): void {
    this.#activeReporter?.progress(this.#owner.activeConnection, progress);
  }

  log(text: string): void {
    if (this.#isStored) this.#activeReporter?.log(this.#owner.activeConnection, text);
  }

  release(options = PLAIN_RELEASE): void {
    const connection = this.#owner.activeConnection;
    if (connection) checkRelease(connection, options);
    this.handBack(new SlotyardError("ERR_CANCELLED", "the job was handed back"), options);
  }

  nextChange(): Promise<void> {
    return this.#owner.nextChange();
  }

  suspended(): void {
    this.#isHandlerRunning = this.#owesEndEvent = false;
    // An abort may have overtaken the suspension, and the manager may then be holding the slot.
    if (this.#isAborted) this.#setOutcome(RELEASED);
    else this.#finish();
    this.onSuspended?.();
  }

  /** Gives the job back to the manager now, unless the attempt already has an outcome. */
  handBack(reason: Error, options = PLAIN_RELEASE): void {
    if (this.#isFinished || this.#outcome) return;
    this.#setOutcome({ type: "released", options });
    this.#abortHandler(reason);
  }

  /**
   * Handles an abort from the manager. The manager expects an answer only with `holdSlotOnAbort`,
   * where the answer says that the slot is free.
   */
  abort(reason: Error): void {
    const wasHandedBack = this.#outcome?.type === "released";
    this.#outcome = undefined;
    if (!this.#owner.holdSlotOnAbort) this.#finish();
    else if (!this.#isHandlerRunning) this.#setOutcome(RELEASED);
    this.#abortHandler(reason);
    if (!wasHandedBack && !this.#steps?.isSuspending) this.#announceEnd("failed", reason);
  }

  /** Sends the log and the outcome, as far as there are any, if the worker is registered. */
  sendReports(): void {
    const connection = this.#owner.activeConnection;
    if (!connection) return this.#owner.notifyChange();
    this.#reporter?.sendLog(connection);
    if (!this.#outcome) return;
    const sent = sendOutcome(connection, this.token, this.#outcome);
    if (sent.type !== "released") this.#owner.reportedCount++;
    this.#finish();
    if (sent.type === "completed") this.#announceEnd(sent.type, sent.result);
    else if (sent.type === "failed") this.#announceEnd(sent.type, sent.error);
  }

  get #activeReporter(): AttemptReporter | undefined {
    if (this.#isAborted || !this.#isHandlerRunning) return undefined;
    return (this.#reporter ??= new AttemptReporter(this.token));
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

  #announceEnd(type: "completed" | "failed", value: unknown): void {
    if (!this.#owesEndEvent) return;
    this.#owesEndEvent = false;
    this.#owner.emit(type, this.job, value);
  }

  #handleUploadError(error: unknown): void {
    const isDiskFault = hasCode(error, "ERR_STORE");
    if (this.#uploads?.hasSourceFailed || (isDiskFault && !this.#isStored)) return this.fail(error);
    // The job is not at fault, so it is released and no retry is counted. After a store error, the
    // release is delayed, so that the job does not run again at once against a full disk.
    if (!isDiskFault || this.#isFinished) return this.#setOutcome(RELEASED);
    this.#releaseTimer = systemClock.after(FULL_DISK_DELAY, () => this.#setOutcome(RELEASED));
  }

  #setOutcome(outcome: AttemptOutcome): void {
    if (this.#isFinished || this.#outcome) return;
    this.#outcome = outcome;
    this.sendReports();
  }

  #abortHandler(reason: Error): void {
    if (this.#isAborted) return;
    this.#isAborted = true;
    this.#closeStreams(reason);
    (this.#controller ??= new AbortController()).abort(reason);
    if (!this.#steps) return;
    if (!this.#steps.isSuspending) this.#steps.abort(reason);
    this.#owner.notifyChange();
  }

  #finish(): void {
    if (this.#isFinished) return;
    this.#isFinished = true;
    this.#releaseTimer?.cancel();
    this.#outcome = undefined;
    // If the handler is still running, `#abortHandler` closes the streams with the abort's reason.
    if (!this.#isHandlerRunning) {
      this.#closeStreams(undefined);
      this.#steps?.stop();
    }
    this.#owner.onAttemptFinished(this);
  }

  #closeStreams(reason: Error | undefined): void {
    this.#uploads?.discard(reason);
    if (this.#downloads) for (const download of this.#downloads) download.cancel(reason);
  }
}
