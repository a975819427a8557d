import { systemClock } from "../../../base/clock.js";
import type { Job, QueueEvent } from "../../../client/index.js";
import { EventOrder } from "../shared/event-order.js";

/** How long to wait for an event, which a congested or reconnecting client may never be sent. */
const EVENT_TIMEOUT = 2000;

type WaitCondition = () => boolean;

/**
 * Keeps a client's workers in step with its events and its calls. Each worker has a connection of
 * its own, so nothing else orders what it sends and receives against the client's connection.
 */
export class WorkerSync {
  readonly #events: EventOrder;
  /** By worker id, whether the event for that worker's latest report has been emitted. */
  readonly #reports = new Map<string, WaitCondition>();
  /** Each function ends a wait. */
  readonly #waits = new Map<() => void, WaitCondition>();
  #isConnected = false;

  /** `emit` gets the server's events, in wsq's order. */
  constructor(emit: (event: QueueEvent) => void) {
    this.#events = new EventOrder((event) => {
      emit(event);
      for (const [end, isMet] of this.#waits) if (event.type === "missed" || isMet()) end();
    });
  }

  handleEvent(event: QueueEvent): void {
    this.#events.push(event);
  }

  onConnect(): void {
    this.#isConnected = true;
  }

  /** No event can come now, so nothing waits for one. */
  onDisconnect(): void {
    this.#isConnected = false;
    this.#events.reset();
    this.#reports.clear();
    for (const end of this.#waits.keys()) end();
  }

  /** Resolves once this attempt's "task started", and so every event before it, has been emitted. */
  waitForStart(workerId: string, job: Job): Promise<void> {
    return this.#until(() => this.#progressOf(workerId, job) !== undefined, job.signal);
  }

  /** Notes that a worker has reported its progress, or with no `progress`, the attempt's end. */
  recordReport(workerId: string, job: Job, progress?: number): void {
    const isEmitted = () => [undefined, progress].includes(this.#progressOf(workerId, job));
    if (this.#isConnected) this.#reports.set(workerId, isEmitted);
  }

  /** Resolves once the server shows all that has been reported. Undefined if it does already. */
  waitForReports(): Promise<void> | undefined {
    for (const [workerId, isEmitted] of this.#reports) {
      if (isEmitted()) this.#reports.delete(workerId);
    }
    if (this.#reports.size === 0) return undefined;
    const waits = Array.from(this.#reports.values(), (isEmitted) => this.#until(isEmitted));
    return Promise.all(waits).then(() => undefined);
  }

  /** The attempt's progress as of the latest event, or undefined unless that shows it running. */
  #progressOf(workerId: string, { id, attempt }: Job): number | undefined {
    const task = this.#events.taskOf(workerId);
    return task?.id === id && task.failures === attempt - 1 ? task.progress : undefined;
  }

  #until(isMet: WaitCondition, signal?: AbortSignal): Promise<void> {
    if (!this.#isConnected || signal?.aborted || isMet()) return Promise.resolve();
    return new Promise((resolve) => {
      const end = () => {
        timer.cancel();
        signal?.removeEventListener("abort", end);
        this.#waits.delete(end);
        resolve();
      };
      const timer = systemClock.after(EVENT_TIMEOUT, end);
      signal?.addEventListener("abort", end);
      this.#waits.set(end, isMet);
    });
  }
}
