import type { FieldReader } from "../base/binary.js";
import { type Deferred, deferred } from "../base/deferred.js";
import { SlotyardError } from "../base/errors.js";
import { fromFault } from "../base/fault.js";
import type { Fault } from "../base/job-info.js";
import type { SlotSettings } from "../base/job-options.js";
import { NumberMap } from "../base/number-map.js";
import { decodePayload } from "../protocol/payload/index.js";
import { Attempt, type Handler, type Workplace } from "./attempt.js";
import type { Connection } from "./connection.js";
import type { QueueRef } from "./queue-ref.js";
import { StandingCall } from "./standing-call.js";

export interface WorkerSettings {
  readonly name: string;
  readonly holdSlotOnAbort: boolean;
  slots: SlotSettings;
}

/** A worker's place in its queue, and the attempts that it has under way. */
export class Registration<In> extends StandingCall implements Workplace {
  readonly queue: QueueRef;
  /** Set once the worker takes nothing new. */
  isClosing = false;
  reported = 0;
  readonly #handler: Handler<In>;
  readonly #settings: WorkerSettings;
  readonly #attempts = new NumberMap<Attempt>();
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
    return this.isInPlace ? this.connection : undefined;
  }

  /** How many attempts the manager has not heard the end of. */
  get unfinished(): number {
    return this.#attempts.size;
  }

  /** How many of those have a result or an error that waits for a connection. */
  get stranded(): number {
    return this.#attempts.values().filter((attempt) => attempt.hasWorkToReport).length;
  }

  /** Whether any attempt still has work to do, as opposed to an outcome to deliver. */
  get isBusy(): boolean {
    // With a connection none is stranded, which spares a closing worker a scan at each end.
    if (this.registered) return this.#attempts.size > 0;
    return this.#attempts.values().some((attempt) => !attempt.isStranded);
  }

  /** Resolves when an attempt ends or the connection changes. */
  changed(): Promise<void> {
    return (this.#onChange ??= deferred()).promise;
  }

  write(connection: Connection): void {
    const { name, holdSlotOnAbort, slots } = this.#settings;
    const held = Array.from(this.#attempts.values(), (attempt) => attempt.held);
    const worker = { name, holdSlotOnAbort, closing: this.isClosing, held, ...slots };
    this.writeRequest(connection, "work", { queue: this.queue.name, ...worker });
  }

  /** Takes a `Start` frame. */
  start(fields: FieldReader): void {
    const attempt = new Attempt(this, fields);
    this.#attempts.add(attempt.token, attempt);
    if (this.isClosing) attempt.release();
    else attempt.run(this.#handler, fields);
  }

  /** Takes an `Abort` frame. */
  abort(fields: FieldReader): void {
    this.#attempts.get(fields.u32())?.abort(fromFault(decodePayload(fields.rest()) as Fault));
  }

  handBackAll(): void {
    const reason = new SlotyardError("ERR_CLOSED", "the worker closed before the job had ended");
    for (const attempt of this.#attempts.values()) attempt.handBack(reason);
  }

  finished(attempt: Attempt): void {
    this.#attempts.delete(attempt.token);
    if (this.#onChange) this.notify();
  }

  notify(): void {
    this.#onChange?.resolve();
    this.#onChange = undefined;
  }

  protected override placed(): void {
    for (const attempt of this.#attempts.values()) attempt.deliver();
    this.notify();
  }

  protected override displaced(): void {
    this.notify();
  }
}
