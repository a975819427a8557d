import { createFenceMemory } from "#client/platform";
import { captureReusableScope } from "#base/context";
import { type Deferred, deferred, ignore } from "../../base/async/deferred.js";
import { copyOf } from "../../base/binary/bytes.js";
import type { FieldReader } from "../../base/binary/fields.js";
import { NumberMap } from "../../base/collections/number-map.js";
import { SlotyardError } from "../../base/errors.js";
import { fromFault, type Fault } from "../../model/fault.js";
import type { SlotSettings } from "../../model/options/job-options.js";
import { decodePayload } from "../../protocol/payload/index.js";
import { PersistentRequest } from "../calls/persistent-request.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { request } from "../calls/request.js";
import type { Connection } from "../transport/connection.js";
import { JobAttempt, type Handler, type AttemptOwner } from "./attempt.js";
import { StartFence } from "./start-fence.js";

export interface WorkerSettings {
  readonly name: string;
  readonly holdSlotOnAbort: boolean;
  slots: SlotSettings;
}

/** A worker's place in its queue, and the attempts that it has under way. */
export class WorkerRegistration<In> extends PersistentRequest implements AttemptOwner {
  readonly queue: QueueRef;
  /** Set once the worker takes nothing new. */
  isClosing = false;
  reported = 0;
  readonly fence = new StartFence(createFenceMemory());
  /** The context of the call to `start()`. Each handler begins in a copy of it. */
  readonly #scope = captureReusableScope();
  /** Set while a new epoch is being agreed: what begins each attempt that the fence has held back. */
  #fenced: (() => void)[] | undefined;
  readonly #handler: Handler<In>;
  readonly #settings: WorkerSettings;
  readonly #attempts = new NumberMap<JobAttempt>();
  #onChange: Deferred<void> | undefined;

  constructor(queue: QueueRef, handler: Handler<In>, settings: WorkerSettings) {
    super(queue.partition);
    this.queue = queue;
    this.#handler = handler;
    this.#settings = settings;
  }

  get holdSlotOnAbort(): boolean {
    return this.#settings.holdSlotOnAbort;
  }

  get registered(): Connection | undefined {
    return this.isEstablished ? this.connection : undefined;
  }

  /** How many attempts the manager has not heard the end of. */
  get unfinished(): number {
    return this.#attempts.size;
  }

  get attempts(): JobAttempt[] {
    return this.#attempts.values();
  }

  /** How many of those have a result or an error that waits for a connection. */
  get unreported(): number {
    return this.#attempts.values().filter((attempt) => attempt.hasWorkToReport).length;
  }

  /** How many attempts still have work to do, as opposed to an outcome to deliver. */
  get busy(): number {
    // With a connection none is stranded, which spares a closing worker a scan at each end.
    if (this.registered) return this.#attempts.size;
    return this.attempts.filter((attempt) => !attempt.isAwaitingConnection).length;
  }

  has(attempt: JobAttempt): boolean {
    return this.#attempts.get(attempt.token) === attempt;
  }

  /** Resolves when an attempt ends or the connection changes. */
  changed(): Promise<void> {
    return (this.#onChange ??= deferred()).promise;
  }

  write(connection: Connection): void {
    const { name, holdSlotOnAbort, slots } = this.#settings;
    const held = Array.from(this.#attempts.values(), (attempt) => attempt.held);
    const epoch = this.fence.nextEpoch;
    const worker = { name, holdSlotOnAbort, closing: this.isClosing, held, epoch, ...slots };
    this.fence.lift(held.at(-1)?.token ?? 0);
    this.writeRequest(connection, "work", { queue: this.queue.name, ...worker });
  }

  /** Takes a `Start` frame. */
  start(fields: FieldReader): void {
    const attempt = new JobAttempt(this, fields);
    this.#attempts.add(attempt.token, attempt);
    this.#begin(attempt, fields.strings(), fields.rest());
  }

  /** Takes an `Abort` frame. */
  abort(fields: FieldReader): void {
    const attempt = this.#attempts.get(fields.u32());
    if (attempt)
      this.#inScope(() => attempt.abort(fromFault(decodePayload(fields.rest()) as Fault)));
  }

  handBackAll(except?: ReadonlySet<JobAttempt>): void {
    const reason = new SlotyardError("ERR_CLOSED", "the worker closed before the job had ended");
    for (const attempt of this.attempts) if (!except?.has(attempt)) attempt.handBack(reason);
  }

  finished(attempt: JobAttempt): void {
    this.#attempts.delete(attempt.token);
    if (this.#onChange) this.notify();
  }

  notify(): void {
    this.#onChange?.resolve();
    this.#onChange = undefined;
  }

  protected override established(): void {
    for (const attempt of this.#attempts.values()) attempt.deliver();
    this.notify();
  }

  protected override connectionLost(): void {
    // The manager has put these back in the queue, and they have not begun here.
    this.#fenced = undefined;
    for (const attempt of this.attempts) if (!attempt.hasBegun) attempt.release();
    this.notify();
  }

  #begin(attempt: JobAttempt, streamIds: readonly string[], data: Uint8Array): void {
    if (this.isClosing) {
      attempt.release();
    } else if (!this.#fenced && this.fence.pass(attempt.token)) {
      this.#inScope(() => attempt.run(this.#handler, streamIds, data));
    } else {
      const copy = copyOf(data);
      if (!this.#fenced) void this.#liftFence((this.#fenced = []));
      this.#fenced.push(() => this.#begin(attempt, streamIds, copy));
    }
  }

  async #liftFence(fenced: (() => void)[]): Promise<void> {
    const { router, name: queue } = this.queue;
    // A manager that does not know the method refuses it, and has taken nothing back.
    await request(router, "epoch", { queue, epoch: this.fence.nextEpoch }).catch(ignore);
    if (this.#fenced !== fenced) return;
    this.#fenced = undefined;
    this.fence.lift();
    for (const begin of fenced) begin();
  }

  #inScope(action: () => void): void {
    if (this.#scope) this.#scope.runInAsyncScope(action, undefined);
    else action();
  }
}
