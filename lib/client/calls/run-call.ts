import { captureScope } from "#base/context";
import { type Abortable, unwatchSignal, watchSignal } from "../../base/async/abort.js";
import { checkFunction } from "../../base/check.js";
import { type Timer, systemClock } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import { JOB_OPTIONS, type JobOptions, checkJobOptions } from "../../model/options/job-options.js";
import type { Known } from "../../model/options/unknown-options.js";
import { warn } from "../../base/warn.js";
import { Frame, Report } from "../../protocol/frames.js";
import { decodePayload } from "../../protocol/payload/index.js";
import { Call, checkSize, timedOut } from "./call.js";
import type { Connection } from "../transport/connection.js";
import { decodeHeld } from "../streams/download.js";
import type { QueueRef } from "./queue-ref.js";
import { Submission } from "./outgoing-job.js";
import { Uploads } from "../streams/upload.js";

/** What `run` can be given. */
export interface RunOptions extends JobOptions {
  /** Called with each value, from 0 to 1, that the handler reports. */
  onProgress?: ((progress: number) => void) | undefined;
}

export const RUN_OPTIONS: Known<RunOptions> = { ...JOB_OPTIONS, onProgress: true };

/** A `waitTimeout` of 0 asks whether a slot is free, so the call gets this long to reach a manager. */
const TIME_TO_CONNECT = 1000;

/** The rarer needs of a call, kept apart so that a plain one stays small. */
interface Extras {
  signal: AbortSignal | undefined;
  onProgress: RunOptions["onProgress"];
  timers: Timer[];
  uploads: Uploads | undefined;
  awaitsStart: boolean;
  /** Its `waitTimeout` has passed. Whether it started in time is for a manager to say. */
  lateError: Error | undefined;
}

const NO_OPTIONS: JobOptions = {};

/** One `run`, from its call to its result. */
export class RunCall<Out> extends Call implements Abortable {
  readonly #queue: QueueRef;
  readonly #submission: Submission;
  readonly #resolve: (value: Out) => void;
  readonly #reject: (reason: unknown) => void;
  #extras: Extras | undefined;

  /** Sends it. Throws on bad data or options, or if the signal has aborted or the client closed. */
  constructor(
    queue: QueueRef,
    data: unknown,
    given: RunOptions | undefined,
    resolve: (value: Out) => void,
    reject: (reason: unknown) => void,
  ) {
    super(queue.partition);
    const options = given === undefined ? NO_OPTIONS : checkJobOptions(given);
    const onProgress = given?.onProgress;
    if (onProgress !== undefined) checkFunction("onProgress", onProgress);
    queue.router.checkOpen();
    options.signal?.throwIfAborted();
    this.#queue = queue;
    this.#submission = new Submission(data, options, options.id ?? "");
    this.#resolve = resolve;
    this.#reject = reject;

    const isPlain =
      !(options.signal ?? onProgress) &&
      options.timeout === undefined &&
      options.waitTimeout === undefined &&
      this.#submission.sources.length === 0;
    if (isPlain) queue.router.submit(this);
    else this.#submitWithExtras(options, onProgress);
  }

  write(connection: Connection): void {
    checkSize("the job's data", this.#submission.data, connection);
    const extras = this.#extras;
    const reports =
      (extras?.awaitsStart ? Report.Start : 0) | (extras?.onProgress ? Report.Progress : 0);
    const { channel } = connection;
    const fields = channel.begin(Frame.Run).u32(this.id).string(this.#queue.name).u8(reports);
    this.#submission.writeTo(fields);
    channel.end();
  }

  override part(bytes: Uint8Array): void {
    const extras = this.#extras;
    if (!extras) return;
    const progress = decodePayload(bytes) as number | null;
    if (progress === null) {
      extras.awaitsStart = false;
      return this.#submission.started();
    }
    try {
      extras.onProgress?.(progress);
    } catch (error) {
      warn("onProgress threw", error);
    }
  }

  override interrupted(): Error | undefined {
    return this.#extras?.awaitsStart ? this.#extras.lateError : undefined;
  }

  done(bytes: Uint8Array, streamIds: readonly string[], connection: Connection): void {
    const value = decodeHeld(bytes, streamIds, this.#queue.router, this.partition, connection);
    this.#tidy(undefined);
    this.#resolve(value as Out);
  }

  fail(error: unknown): void {
    this.#tidy(error);
    this.#reject(error);
  }

  aborted(reason: unknown): void {
    this.#queue.router.withdraw(this);
    this.fail(reason);
  }

  #submitWithExtras(
    { signal, timeout, waitTimeout }: JobOptions,
    onProgress: Extras["onProgress"],
  ): void {
    const { router } = this.#queue;
    const extras: Extras = (this.#extras = {
      signal,
      onProgress: onProgress && inCallersContext(onProgress),
      timers: [],
      uploads: undefined,
      awaitsStart: waitTimeout !== undefined,
      lateError: undefined,
    });
    if (signal) watchSignal(signal, this);

    // A manager enforces these too, and tells the handler why. Ours are for when there is none.
    if (timeout !== undefined) {
      const expire = () => {
        router.withdraw(this, true);
        this.fail(timedOut(timeout));
      };
      extras.timers.push(systemClock.after(timeout, expire));
    }
    if (waitTimeout !== undefined) {
      const expire = () => {
        if (!extras.awaitsStart) return;
        const message = `the job did not start within its waitTimeout, ${waitTimeout} ms`;
        extras.lateError = new SlotyardError("ERR_WAIT_TIMEOUT", message);
        if (!this.connection) this.aborted(extras.lateError);
      };
      extras.timers.push(systemClock.after(waitTimeout || TIME_TO_CONNECT, expire));
    }

    const { sources } = this.#submission;
    if (sources.length === 0) return router.submit(this);
    extras.uploads = new Uploads(router, this.partition, sources, false);
    extras.uploads.ids.then(
      (ids) => {
        this.#submission.streamIds = ids;
        if (this.#extras) router.submit(this);
      },
      (error: unknown) => this.fail(error),
    );
  }

  #tidy(reason: unknown): void {
    const extras = this.#extras;
    if (!extras) return;
    this.#extras = undefined;
    if (extras.signal) unwatchSignal(extras.signal, this);
    for (const timer of extras.timers) timer.cancel();
    extras.uploads?.discard(reason);
  }
}

function inCallersContext(onProgress: (progress: number) => void): (progress: number) => void {
  const scope = captureScope();
  if (!scope) return onProgress;
  return (progress) => scope.runInAsyncScope(() => onProgress(progress), undefined);
}
