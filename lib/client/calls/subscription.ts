import { fromFault } from "../../model/fault.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import type { QueueEvent } from "../../model/events.js";
import type { JobGone } from "../../protocol/messages.js";
import { decodePayload } from "../../protocol/payload/index.js";
import type { CallConnection } from "./call.js";
import { PersistentRequest } from "./persistent-request.js";

/** Whose events: one job's, one queue's, or with neither, a whole partition's. */
export interface EventScope {
  queue?: string;
  id?: string;
}

export interface Subscriber {
  onEvent(event: QueueEvent): void;
  onJobGone?(hasCompleted: boolean): void;
  onEnd(error: unknown): void;
}

/** The events of one partition. */
export class Subscription extends PersistentRequest {
  readonly #scope: EventScope;
  readonly #subscriber: Subscriber;
  #wasInterrupted = false;

  constructor(partition: number, scope: EventScope, subscriber: Subscriber) {
    super(partition);
    this.#scope = scope;
    this.#subscriber = subscriber;
  }

  write(connection: CallConnection): void {
    this.writeRequest(connection, "events", { partition: this.partition, ...this.#scope });
  }

  protected override onEstablished(): void {
    if (this.#wasInterrupted) this.#subscriber.onEvent({ type: "missed" });
  }

  protected override onConnectionLost(): void {
    this.#wasInterrupted = true;
  }

  protected override onData(bytes: Uint8Array): void {
    const event = decodePayload(bytes) as QueueEvent<WireFailure> | JobGone;
    if (event.type === "gone") return this.#subscriber.onJobGone?.(event.hasCompleted);
    this.#subscriber.onEvent("job" in event ? { ...event, job: decodeJobError(event.job) } : event);
  }

  protected override onEnd(error: unknown): void {
    this.#subscriber.onEnd(error);
  }
}

/** The same job with its error as a caller of `result()` would get it. */
export function decodeJobError(job: JobInfo<WireFailure>): JobInfo {
  const { error } = job;
  if (error === undefined) return job;
  try {
    return { ...job, error: error instanceof Uint8Array ? decodePayload(error) : fromFault(error) };
  } catch (unreadable) {
    return { ...job, error: unreadable };
  }
}
