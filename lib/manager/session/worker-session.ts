import type { FieldReader } from "../../base/binary/fields.js";
import { checkBoolean, checkInteger, checkObject, wrongType, checkWait } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import { type ManagedJob, OpaquePayload } from "../../jobs/job/job.js";
import { isStoredStream } from "../../jobs/persistence/partition-streams.js";
import type { QueueState } from "../../jobs/queue/queue-state.js";
import type { RegisteredWorker, WorkerLink } from "../../jobs/workers/registered-worker.js";
import type { Fault } from "../../model/fault.js";
import type { HeldAttempt } from "../../model/job-info.js";
import { checkName } from "../../model/names.js";
import { checkSlots } from "../../model/options/job-options.js";
import { ResultKind, Frame } from "../../protocol/frames.js";
import type { WorkArguments, ReleaseOptions } from "../../protocol/messages.js";
import { decodePlainPayload, encodePayload } from "../../protocol/payload/index.js";
import type { OpenRequest } from "./open-request.js";
import type { Session } from "./session.js";

/** A worker's registration on a connection: jobs go out as frames, and outcomes come back. */
export class WorkerSession implements WorkerLink {
  readonly queue: QueueState;
  readonly worker: RegisteredWorker;
  readonly #session: Session;
  readonly #request: OpenRequest;
  #wasHeldBack = false;
  #isBlocked = false;
  /** See lib/client/worker/start-fence.ts. */
  #epoch = 0;

  constructor(request: OpenRequest, queue: QueueState, registration: WorkArguments) {
    const { session } = request;
    if (session.workerSession) throw new RangeError("a connection can serve only one worker");
    const held = checkHeld(registration.held);
    const details = {
      ...checkSlots(registration),
      id: session.hello.id,
      name: checkName("name", registration.name),
      holdSlotOnAbort: checkBoolean("holdSlotOnAbort", registration.holdSlotOnAbort),
      closing: checkBoolean("closing", registration.closing),
    };
    this.beginEpoch(registration.epoch ?? 0);
    this.queue = queue;
    this.#session = session;
    this.#request = request;
    // The worker must know that it is registered before its first job comes.
    request.part(null);
    this.worker = queue.workers.join(details, held, this);
    session.workerSession = this;
    const leaveLoop = session.server.workersByLoop.add(session.hello.loop, this);
    request.onEnd = (why) => {
      session.workerSession = undefined;
      leaveLoop();
      queue.workers.leave(this.worker, why === "disconnected" ? "lost" : "closed");
    };
  }

  get isReady(): boolean {
    if (!this.#isBlocked && !this.#session.isCongested) return true;
    this.#wasHeldBack = true;
    return false;
  }

  start(token: number, job: ManagedJob): void {
    const { channel } = this.#session;
    const fields = channel
      .begin(Frame.Start)
      .u32(token)
      .f64(job.serial)
      .u32(job.failures + 1);
    fields.f64(job.priority).string(job.givenId).strings(job.streams).raw(job.data);
    channel.end();
  }

  abort(token: number, reason: Fault): void {
    const { bytes } = encodePayload(reason);
    this.#session.channel.begin(Frame.Abort).u32(token).raw(bytes);
    this.#session.channel.end();
  }

  replaced(): void {
    void this.#session.end(new SlotyardError("ERR_CLOSED", "this worker has a newer connection"));
  }

  /** Its connection may have room again. */
  resume(): void {
    if (!this.#wasHeldBack || !this.isReady) return;
    this.#wasHeldBack = false;
    this.queue.workers.resume(this.worker);
  }

  /** The worker cannot start jobs now. It gets none until it is heard from. */
  markBlocked(): void {
    if (this.#isBlocked) return;
    this.#isBlocked = true;
    // It answers this as soon as it can.
    this.#session.channel.write(Frame.Heartbeat);
  }

  /** Something has come from the worker itself. Call {@link resume} next. */
  markResponsive(): void {
    this.#isBlocked = false;
  }

  beginEpoch(epoch: unknown): void {
    this.#epoch = Math.max(this.#epoch, checkInteger("epoch", epoch, 0));
  }

  /** The worker's heartbeat thread has made sure that it begins no job after this token's. */
  fenced(epoch: number, token: number): void {
    if (epoch === this.#epoch) this.queue.workers.takeBack(this.worker, token);
  }

  /** Takes a `Result` frame. */
  result(fields: FieldReader): void {
    const { queue, worker } = this;
    const token = fields.u32();
    const ending = fields.u8();
    const streams = fields.strings();
    this.#session.server.checkPayloadSize("a job's result", fields.remaining);
    if (ending === ResultKind.Released)
      return queue.report(worker, token, releaseDelayIn(fields.rest()));
    const bytes = fields.compactBytes(fields.remaining);
    if (ending === ResultKind.Threw) return queue.report(worker, token, bytes);
    if (ending !== ResultKind.Completed)
      throw new SlotyardError("ERR_PROTOCOL", `unknown ending ${ending}`);
    // Streams that were sent on an earlier connection went with it, so the job must run again.
    const isWhole = streams.length === 0 || this.#hasStreams(token, streams);
    queue.report(worker, token, isWhole ? new OpaquePayload(bytes, streams) : 0);
  }

  /** Takes a `Progress` frame. */
  progress(fields: FieldReader): void {
    const token = fields.u32();
    const progress = fields.f64();
    if (progress < 0 || progress > 1) {
      throw new SlotyardError("ERR_PROTOCOL", `progress must be from 0 to 1; got ${progress}`);
    }
    this.queue.progress(this.worker, token, progress);
  }

  /** Its connection has ended. */
  disconnected(): void {
    if (this.#session.closeRequest(this.#request)) this.#request.ended("disconnected");
  }

  /** The worker is closing, and has said all that it has to. */
  leave(): void {
    this.#request.cancel();
  }

  #hasStreams(token: number, ids: readonly string[]): boolean {
    const job = this.worker.assignments.get(token)?.job;
    if (job && !job.caller && !ids.every(isStoredStream)) {
      throw new SlotyardError("ERR_PROTOCOL", "a stored job's result must have stored streams");
    }
    return this.#session.streamRefs.has(this.#request.partition.streams, ids);
  }
}

/** The delay in the payload of a release. */
function releaseDelayIn(bytes: Uint8Array): number {
  if (bytes.length === 0) return 0;
  const { delay = 0 } = (decodePlainPayload(bytes) ?? {}) as ReleaseOptions;
  return checkWait("a release's delay", delay);
}

function checkHeld(value: unknown): HeldAttempt[] {
  if (!Array.isArray(value)) throw wrongType("held", "an array", value);
  return value.map((each: HeldAttempt) => ({
    token: checkInteger("token", checkObject("each of held", each).token, 0, 2 ** 32 - 1),
    serial: checkInteger("serial", each.serial, 0),
    id: checkName("id", each.id),
    attempt: checkInteger("attempt", each.attempt, 1),
  }));
}
