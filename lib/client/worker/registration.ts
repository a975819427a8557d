import { createFenceMemory } from "#client/platform";
import { captureReusableScope } from "#base/context";
import { type Deferred, deferred, ignore } from "../../base/async/deferred.js";
import { copyOf } from "../../base/binary/bytes.js";
import type { FieldReader } from "../../base/binary/fields.js";
import { NumberMap } from "../../base/collections/number-map.js";
import { SlotyardError } from "../../base/errors.js";
import { fromFault, type Fault } from "../../model/fault.js";
import type { JobDetails } from "../../protocol/messages.js";
import { decodePayload } from "../../protocol/payload/index.js";
import { LongLivedRequest } from "../calls/long-lived-request.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { request } from "../calls/request.js";
import type { CallConnection } from "../calls/call.js";
import { JobAttempt, type AttemptOwner, type JobEventSink } from "./attempt.js";
import type { JobExecutor } from "./executor.js";
import { StartFence } from "./start-fence.js";

export interface WorkerSettings {
  readonly name: string;
  readonly holdSlotOnAbort: boolean;
  readonly executor: JobExecutor;
  readonly emit: JobEventSink;
}

const NO_DETAILS: JobDetails = {};

/** A worker's registration with its queue, and the attempts that the worker has in progress. */
export class WorkerRegistration extends LongLivedRequest implements AttemptOwner {
  readonly queue: QueueRef;
  readonly emit: JobEventSink;
  reportedCount = 0;
  readonly fence = new StartFence(createFenceMemory());
  /** The async context of the call to `start()`. Each handler begins in a copy of it. */
  readonly #scope = captureReusableScope();
  /**
   * The functions that start the attempts which the fence has held back. The array exists only
   * while the worker is waiting for the manager to confirm a new epoch.
   */
  #deferredStarts: (() => void)[] | undefined;
  readonly #settings: WorkerSettings;
  readonly #attempts = new NumberMap<JobAttempt>();
  #nextChange: Deferred<void> | undefined;
  #isClosing = false;

  constructor(queue: QueueRef, settings: WorkerSettings) {
    super(queue.partition);
    this.queue = queue;
    this.emit = settings.emit;
    this.#settings = settings;
  }

  get holdSlotOnAbort(): boolean {
    return this.#settings.holdSlotOnAbort;
  }

  get canSuspend(): boolean {
    return this.#settings.executor.canSuspend;
  }

  get activeConnection(): CallConnection | undefined {
    return this.isEstablished ? this.connection : undefined;
  }

  /** The number of attempts whose end has not been reported to the manager. */
  get unfinishedCount(): number {
    return this.#attempts.size;
  }

  get attempts(): JobAttempt[] {
    return this.#attempts.values();
  }

  /** The number of attempts with a result or an error that is waiting for a connection. */
  get unreportedCount(): number {
    return this.#attempts.values().filter((attempt) => attempt.hasUnreportedResult).length;
  }

  /** The number of attempts that are still working, rather than waiting to send an outcome. */
  get busyCount(): number {
    // With a connection, outcomes are sent at once, so every attempt is busy. This shortcut saves a
    // closing worker from scanning all attempts each time that one ends.
    if (this.activeConnection) return this.#attempts.size;
    return this.attempts.filter((attempt) => !attempt.isAwaitingConnection).length;
  }

  has(attempt: JobAttempt): boolean {
    return this.#attempts.get(attempt.token) === attempt;
  }

  /** Resolves when an attempt ends or the connection changes. */
  nextChange(): Promise<void> {
    return (this.#nextChange ??= deferred()).promise;
  }

  write(connection: CallConnection): void {
    const { name, holdSlotOnAbort, executor } = this.#settings;
    const held = Array.from(this.#attempts.values(), (attempt) => attempt.held);
    const epoch = this.fence.nextEpoch;
    const worker = {
      name,
      holdSlotOnAbort,
      closing: this.#isClosing,
      held,
      epoch,
      ...executor.slots,
    };
    this.fence.lift(held.at(-1)?.token ?? 0);
    this.writeRequest(connection, "work", { queue: this.queue.name, ...worker });
  }

  /** Hands back each job that the handler has not been called for, now and from now on. */
  stopTakingJobs(): void {
    this.#isClosing = true;
    if (this.connection)
      request(this.queue.router, "drain", { queue: this.queue.name }).catch(ignore);
    this.#settings.executor.drain();
  }

  /** Handles a `DetailedStart` frame. */
  handleDetailedStart(fields: FieldReader): void {
    const bytes = fields.labelledBlock();
    const details = bytes.length > 0 ? (decodePayload(bytes) as JobDetails) : NO_DETAILS;
    this.handleStart(fields, details, fields.label);
  }

  /** Handles a `Start` frame. */
  handleStart(fields: FieldReader, details = NO_DETAILS, group?: string): void {
    const attempt = new JobAttempt(this, fields, details, group);
    this.#attempts.add(attempt.token, attempt);
    this.#startAttempt(attempt, fields.strings(), fields.rest());
  }

  /** Handles an `Abort` frame. */
  handleAbort(fields: FieldReader): void {
    const attempt = this.#attempts.get(fields.u32());
    if (attempt)
      this.#inScope(() => attempt.abort(fromFault(decodePayload(fields.rest()) as Fault)));
  }

  handBackAll(except?: ReadonlySet<JobAttempt>): void {
    const reason = new SlotyardError("ERR_CLOSED", "the worker closed before the job had ended");
    for (const attempt of this.attempts) if (!except?.has(attempt)) attempt.handBack(reason);
  }

  onAttemptFinished(attempt: JobAttempt): void {
    this.#attempts.delete(attempt.token);
    if (this.#nextChange) this.notifyChange();
  }

  notifyChange(): void {
    this.#nextChange?.resolve();
    this.#nextChange = undefined;
  }

  protected override onEstablished(): void {
    for (const attempt of this.#attempts.values()) attempt.sendReports();
    this.notifyChange();
  }

  protected override onConnectionLost(): void {
    // The manager puts these jobs back in the queue, so any that have not started must not start.
    this.#deferredStarts = undefined;
    for (const attempt of this.attempts) if (!attempt.hasStarted) attempt.release();
    this.notifyChange();
  }

  #startAttempt(attempt: JobAttempt, streamIds: readonly string[], data: Uint8Array): void {
    if (this.#isClosing) {
      attempt.release();
    } else if (!this.#deferredStarts && this.fence.tryPass(attempt.token)) {
      this.#inScope(() => {
        if (attempt.prepare(streamIds, data)) this.#settings.executor.execute(attempt);
      });
    } else {
      const copy = copyOf(data);
      if (!this.#deferredStarts) void this.#liftFence((this.#deferredStarts = []));
      this.#deferredStarts.push(() => this.#startAttempt(attempt, streamIds, copy));
    }
  }

  async #liftFence(deferredStarts: (() => void)[]): Promise<void> {
    const { router, name: queue } = this.queue;
    // An older manager refuses the `epoch` method. That is safe, because it takes no jobs back.
    await request(router, "epoch", { queue, epoch: this.fence.nextEpoch }).catch(ignore);
    if (this.#deferredStarts !== deferredStarts) return;
    this.#deferredStarts = undefined;
    this.fence.lift();
    for (const start of deferredStarts) start();
  }

  #inScope(action: () => void): void {
    if (this.#scope) this.#scope.runInAsyncScope(action, undefined);
    else action();
  }
}
