import type { CompactBytes, FieldReader } from "../../base/binary/fields.js";
import {
  checkBoolean,
  checkInteger,
  checkObject,
  wrongType,
  checkDuration,
} from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import { type ManagedJob, OpaquePayload } from "../../jobs/job/job.js";
import { isStoredStream } from "../../jobs/persistence/partition-streams.js";
import type { QueueState } from "../../jobs/queue/queue-state.js";
import type { RegisteredWorker, WorkerLink } from "../../jobs/workers/registered-worker.js";
import type { Fault } from "../../model/fault.js";
import type { HeldAttempt } from "../../model/job-info.js";
import { checkName } from "../../model/names.js";
import { checkSlots } from "../../model/options/job-options.js";
import { PLAIN_RELEASE, type ReleaseOptions, checkReleaseOptions } from "../../model/release.js";
import type { Channel } from "../../protocol/channel.js";
import { ResultKind, Frame } from "../../protocol/frames.js";
import type { WorkArguments, Hello } from "../../protocol/messages.js";
import { decodePlainPayload, encodePayload } from "../../protocol/payload/index.js";
import type { MemoryGuard } from "../memory/memory-guard.js";
import { encodeJobDetails } from "./job-details.js";
import type { EndReason, OpenRequest, RequestConnection } from "./open-request.js";

/** All jobs that fail while memory is critical share this encoded error, which has no stack. */
const DROPPED_ERROR = encodePayload(
  Object.assign(
    new SlotyardError("ERR_FULL", "the handler threw, and the manager had no memory for its error"),
    { stack: "" },
  ),
).bytes.slice();

/** Sending fewer jobs than this early would not make up for the further system call. */
const MIN_REFILL = 32;

/** The part of a peer's connection that a worker's registration uses. */
export interface WorkerConnection {
  readonly hello: Hello;
  readonly channel: Channel;
  readonly requests: Pick<RequestConnection, "isCongested" | "streamRefs">;
  readonly memory: Pick<MemoryGuard, "isCritical" | "recordOutcome">;
  checkPayloadSize(what: string, size: number): void;
  /** Sends `error` to the peer and closes the connection. */
  end(error: SlotyardError): Promise<void>;
}

/**
 * A worker's registration on one connection. It sends jobs to the worker and receives their
 * outcomes.
 */
export class WorkerSession implements WorkerLink {
  readonly queue: QueueState;
  readonly worker: RegisteredWorker;
  readonly #connection: WorkerConnection;
  readonly #request: OpenRequest;
  readonly #takesDetails: boolean;
  #wasHeldBack = false;
  #isBlocked = false;
  /** The worker's current epoch, which lib/client/worker/start-fence.ts explains. */
  #epoch = 0;
  /** How many results have been read since {@link refillSlots}. No job starts while there are any. */
  #unansweredResults = 0;

  constructor(
    connection: WorkerConnection,
    request: OpenRequest,
    queue: QueueState,
    registration: WorkArguments,
  ) {
    this.#takesDetails = connection.hello.features?.includes("jobDetails") ?? false;
    const held = checkHeld(registration.held);
    const details = {
      ...checkSlots(registration),
      id: connection.hello.id,
      name: checkName("name", registration.name),
      holdSlotOnAbort: checkBoolean("holdSlotOnAbort", registration.holdSlotOnAbort),
      closing: checkBoolean("closing", registration.closing),
      knowsNames: this.#takesDetails,
      knowsSteps: connection.hello.features?.includes("steps") ?? false,
    };
    this.beginEpoch(registration.epoch ?? 0);
    this.queue = queue;
    this.#connection = connection;
    this.#request = request;
    // The worker must know that it is registered before its first job comes.
    request.part(null);
    this.worker = queue.workers.join(details, held, this);
  }

  get isReady(): boolean {
    if (!this.#isBlocked && !this.#connection.requests.isCongested) return true;
    this.#wasHeldBack = true;
    return false;
  }

  start(token: number, job: ManagedJob): void {
    const { channel } = this.#connection;
    const { options, streams, data } = job.source;
    const details = this.#takesDetails ? encodeJobDetails(options) : undefined;
    const group = this.#takesDetails ? job.groupName : undefined;
    const fields =
      (details ?? group)
        ? channel.begin(Frame.DetailedStart).labelledBlock(details ?? "", group)
        : channel.begin(Frame.Start);
    fields
      .u32(token)
      .f64(job.serial)
      .u32(job.failures + 1);
    fields.f64(job.priority).string(job.givenId).strings(streams).raw(data);
    channel.end();
  }

  abort(token: number, reason: Fault): void {
    const { bytes } = encodePayload(reason);
    this.#connection.channel.begin(Frame.Abort).u32(token).raw(bytes);
    this.#connection.channel.end();
  }

  replaced(): void {
    void this.#connection.end(
      new SlotyardError("ERR_CLOSED", "this worker has a newer connection"),
    );
  }

  /** Starts giving the worker jobs again, if it was passed over and is now ready. */
  resume(): void {
    if (!this.#wasHeldBack || !this.isReady) return;
    this.#wasHeldBack = false;
    this.queue.workers.resume(this.worker);
  }

  /** Gives the worker no more jobs until it sends something, because its event loop is blocked. */
  markBlocked(): void {
    if (this.#isBlocked) return;
    this.#isBlocked = true;
    // The worker answers this heartbeat as soon as its event loop is free.
    this.#connection.channel.write(Frame.Heartbeat);
  }

  /**
   * Records that the worker's event loop is running again. The caller then calls {@link resume}.
   */
  markResponsive(): void {
    this.#isBlocked = false;
  }

  beginEpoch(epoch: unknown): void {
    this.#epoch = Math.max(this.#epoch, checkInteger("epoch", epoch, 0));
  }

  /**
   * Takes back the jobs that were sent after `token`. The worker's heartbeat thread has made sure
   * that the worker will not start them.
   */
  fenced(epoch: number, token: number): void {
    if (epoch === this.#epoch) this.queue.workers.takeBack(this.worker, token);
  }

  /**
   * Handles a `Result` frame. Slots are cheaper to fill together, so the caller must call
   * {@link refillSlots} after the last result in a row, in the same turn of the event loop.
   */
  result(fields: FieldReader): void {
    if (this.#unansweredResults++ === 0) this.queue.dispatcher.enterCall();
    this.#readResult(fields);
    // The worker can run one half of its jobs while this process reads the results of the other.
    if (this.#unansweredResults < Math.max(MIN_REFILL, this.worker.slots.concurrency / 2)) return;
    this.refillSlots();
    this.#connection.channel.flush();
  }

  /** Starts jobs in the slots that the latest results have freed. */
  refillSlots(): void {
    if (this.#unansweredResults === 0) return;
    this.#unansweredResults = 0;
    this.queue.dispatcher.exitCall();
  }

  #readResult(fields: FieldReader): void {
    const {
      queue: { reports },
      worker,
    } = this;
    const token = fields.u32();
    const ending = fields.u8();
    const streams = fields.strings();
    const hasDelay = ending === ResultKind.ThrewWithDelay;
    const retryDelay = hasDelay ? checkDuration("a retry's delay", fields.f64()) : undefined;
    this.#connection.checkPayloadSize("a job's result", fields.remaining);
    if (ending === ResultKind.Released)
      return reports.released(worker, token, readReleaseOptions(fields.rest()));
    const bytes = fields.compactBytes(fields.remaining);
    this.#connection.memory.recordOutcome(bytes.length);
    if (ending === ResultKind.Threw || hasDelay)
      return reports.threw(worker, token, this.#errorToKeep(token, bytes), retryDelay);
    if (ending !== ResultKind.Completed)
      throw new SlotyardError("ERR_PROTOCOL", `unknown ending ${ending}`);
    // Streams that were uploaded on an earlier connection were deleted when it closed. The result
    // is then incomplete, so the job is released to run again.
    const isWhole = streams.length === 0 || this.#hasStreams(token, streams);
    if (isWhole) reports.completed(worker, token, new OpaquePayload(bytes, streams));
    else reports.released(worker, token, PLAIN_RELEASE);
  }

  /** Handles a `Progress` frame. */
  progress(fields: FieldReader): void {
    const token = fields.u32();
    const progress = fields.f64();
    if (progress < 0 || progress > 1) {
      throw new SlotyardError("ERR_PROTOCOL", `progress must be from 0 to 1; got ${progress}`);
    }
    this.queue.reports.progressed(this.worker, token, progress);
  }

  /** Handles a `Log` frame. While memory is critical the line is dropped, since it cannot be refused. */
  log(fields: FieldReader): void {
    const { memory } = this.#connection;
    const token = fields.u32();
    const text = fields.string();
    memory.recordOutcome(text.length);
    if (!memory.isCritical) this.queue.reports.logged(this.worker, token, text);
  }

  /** Unregisters the worker as lost, because its connection has ended. */
  disconnected(): void {
    this.#request.abandon("disconnected");
  }

  /** Unregisters a worker that is closing and has reported all of its outcomes. */
  leave(): void {
    this.#request.cancel();
  }

  /** Removes the worker from its queue, once the request that registered it has ended. */
  unregister(why: EndReason): void {
    this.queue.workers.leave(this.worker, why === "disconnected" ? "lost" : "closed");
    // A malformed result ends the connection before the last result of its run.
    this.refillSlots();
  }

  /** A backlog whose jobs all fail would fill the memory with errors, which cannot be refused. */
  #errorToKeep(token: number, error: CompactBytes): CompactBytes {
    if (!this.#connection.memory.isCritical) return error;
    return this.worker.assignments.get(token)?.job?.caller ? error : DROPPED_ERROR;
  }

  #hasStreams(token: number, ids: readonly string[]): boolean {
    const job = this.worker.assignments.get(token)?.job;
    if (job && !job.caller && !ids.every(isStoredStream)) {
      throw new SlotyardError("ERR_PROTOCOL", "a stored job's result must have stored streams");
    }
    return this.#connection.requests.streamRefs.has(this.#request.partition.streams, ids);
  }
}

/** Reads the payload of a `Result` frame that releases a job. */
function readReleaseOptions(bytes: Uint8Array): ReleaseOptions {
  if (bytes.length === 0) return PLAIN_RELEASE;
  return checkReleaseOptions(decodePlainPayload(bytes) ?? PLAIN_RELEASE);
}

export function checkHeld(value: unknown): HeldAttempt[] {
  if (!Array.isArray(value)) throw wrongType("held", "an array", value);
  return value.map((each: HeldAttempt) => ({
    token: checkInteger("token", checkObject("each of held", each).token, 0, 2 ** 32 - 1),
    serial: checkInteger("serial", each.serial, 0),
    id: checkName("id", each.id),
    attempt: checkInteger("attempt", each.attempt, 1),
  }));
}
