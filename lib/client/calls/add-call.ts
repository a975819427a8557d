import { type Abortable, unwatchSignal, watchSignal } from "../../base/async/abort.js";
import { type Timer, systemClock } from "../../base/clock.js";
import { ignore } from "../../base/async/deferred.js";
import { type ErrorCode, SlotyardError } from "../../base/errors.js";
import { ADD_FRAME_TARGET, Frame } from "../../protocol/frames.js";
import type { AddAnswer, ExistingJobs } from "../../protocol/messages.js";
import { decodePayload } from "../../protocol/payload/index.js";
import { Call, checkSize, timedOut } from "./call.js";
import type { Connection } from "../transport/connection.js";
import type { QueueRef } from "./queue-ref.js";
import { request } from "./request.js";
import type { AddSequence } from "./add-sequence.js";
import type { OutgoingJob } from "./outgoing-job.js";
import { Uploads } from "../streams/upload.js";

/** What a manager says of an add that it has stored. */
export class AddReceipt {
  /** When the first job was made, in microseconds since 1970. Each further one is a microsecond later. */
  readonly stamp: number;
  readonly existing: ExistingJobs | undefined;

  constructor(bytes: Uint8Array) {
    const answer =
      bytes.length > 0 ? (decodePayload(bytes) as AddAnswer | ExistingJobs) : undefined;
    if (typeof answer === "number") this.stamp = answer;
    else if (Array.isArray(answer)) [this.stamp, this.existing] = answer;
    // A manager without the feature `addTimes` leaves only this machine's clock to go by.
    else [this.stamp, this.existing] = [Date.now() * 1000, answer];
  }
}

/** After these, a call that was sent may have stored its jobs all the same. */
const UNCERTAIN: readonly ErrorCode[] = ["ERR_UNREACHABLE", "ERR_CLOSED", "ERR_STORE"];

/** One `add` or `addAll`, from its call until the store has its jobs. */
export class AddCall extends Call implements Abortable {
  readonly #queue: QueueRef;
  readonly #sequence: AddSequence;
  readonly #jobs: readonly OutgoingJob[];
  readonly #signal: AbortSignal | undefined;
  readonly #resolve: (receipt: AddReceipt) => void;
  readonly #reject: (reason: unknown) => void;
  #uploads: Uploads | undefined;
  /** Until it is sent. From then on the job's timeout is the manager's to enforce. */
  #timer: Timer | undefined;
  /** Its place in the sequence, from when it is first sent. */
  #number = 0;
  #wasInterrupted = false;
  #isUnwanted = false;
  #isOver = false;

  /** Sends it. `signal` must not have aborted. */
  constructor(
    queue: QueueRef,
    sequence: AddSequence,
    jobs: readonly OutgoingJob[],
    signal: AbortSignal | undefined,
    resolve: (receipt: AddReceipt) => void,
    reject: (reason: unknown) => void,
  ) {
    super(queue.partition);
    this.#queue = queue;
    this.#sequence = sequence;
    this.#jobs = jobs;
    this.#signal = signal;
    this.#resolve = resolve;
    this.#reject = reject;
    queue.router.hold();
    if (signal) watchSignal(signal, this);
    if (jobs.some(({ sources }) => sources.length > 0)) this.#uploadFirst();
    else queue.router.submit(this);
    if (this.#wasSent || this.#isOver) return;
    const { timeout } = jobs[0];
    if (timeout < Infinity)
      this.#timer = systemClock.after(timeout, () => this.aborted(timedOut(timeout)));
  }

  override get delaysClose(): boolean {
    return true;
  }

  write(connection: Connection): void {
    const jobs = this.#jobs;
    for (const { data } of jobs) checkSize("the job's data", data, connection);
    this.#timer?.cancel();
    this.#number ||= this.#sequence.take();
    const { channel } = connection;
    for (let next = 0; next < jobs.length;) {
      const fields = channel.begin(Frame.Add).u32(this.id).string(this.#queue.name);
      fields.f64(this.#number).f64(this.#sequence.floor).u32(jobs.length);
      const full = fields.length + ADD_FRAME_TARGET;
      do jobs[next++].writeTo(fields);
      while (next < jobs.length && fields.length < full);
      channel.end();
    }
  }

  done(bytes: Uint8Array): void {
    const receipt = new AddReceipt(bytes);
    if (this.#isUnwanted) this.#removeAllBut(receipt.existing);
    this.#cleanUp(undefined);
    this.#resolve(receipt);
  }

  override interrupted(): undefined {
    this.#wasInterrupted = true;
  }

  fail(error: unknown): void {
    this.#cleanUp(error);
    const isUncertain =
      error instanceof SlotyardError &&
      (this.#wasInterrupted || (this.#wasSent && UNCERTAIN.includes(error.code)));
    this.#reject(isUncertain ? this.#withIds(error) : error);
  }

  aborted(reason: unknown): void {
    this.#reject(reason);
    if (!this.#wasSent) {
      this.#queue.router.withdraw(this);
      return this.#cleanUp(reason);
    }
    // It may be too late to stop, so the answer is still needed: to know what to take back.
    this.#isUnwanted = true;
    this.connection?.cancel(this);
  }

  get #wasSent(): boolean {
    return this.#number > 0;
  }

  #uploadFirst(): void {
    const { router } = this.#queue;
    const sources = this.#jobs.flatMap((job) => job.sources);
    this.#uploads = new Uploads(router, this.partition, sources, true);
    this.#uploads.ids.then(
      (ids) => {
        let at = 0;
        for (const each of this.#jobs) each.streamIds = ids.slice(at, (at += each.sources.length));
        if (!this.#isOver) router.submit(this);
      },
      (error: unknown) => this.fail(error),
    );
  }

  #removeAllBut(existing: ExistingJobs | undefined): void {
    const { router, name: queue } = this.#queue;
    for (const [index, { id, isIdGiven }] of this.#jobs.entries()) {
      // After a second sending, its own jobs are among those that exist.
      if (!isIdGiven || !existing?.has(index))
        request(router, "remove", { queue, id }).catch(ignore);
    }
  }

  #withIds({ code, message, cause }: SlotyardError): SlotyardError {
    const jobIds = this.#jobs.map(({ id }) => id);
    const which = jobIds.length === 1 ? `the job ${JSON.stringify(jobIds[0])}` : "the jobs";
    const doubt = `${message}; ${which} may or may not have been stored`;
    return new SlotyardError(code, doubt, { cause, jobId: jobIds[0], jobIds });
  }

  #cleanUp(reason: unknown): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#timer?.cancel();
    if (this.#number > 0) this.#sequence.settle(this.#number);
    if (this.#signal) unwatchSignal(this.#signal, this);
    this.#uploads?.discard(reason);
    this.#queue.router.release();
  }
}
