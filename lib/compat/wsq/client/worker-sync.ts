import { systemClock } from "../../../base/clock.js";
import type { Job, QueueEvent } from "../../../client/index.js";
import { EventReorderer } from "../shared/event-order.js";

/** The milliseconds to wait for an event. A congested or reconnecting client may never get it. */
const EVENT_TIMEOUT = 2000;

type WaitCondition = () => boolean;

/**
 * Synchronizes a client's workers with the client's events and calls. Each worker has its own
 * connection, so nothing else orders the worker's messages relative to the client's.
 */
export class WorkerSynchronizer {
  readonly #events: EventReorderer;
  /** For each worker id, a test of whether the event for its latest report has been emitted. */
  readonly #reports = new Map<string, WaitCondition>();
  /** The waits in progress. Each key ends a wait, and its value is the awaited condition. */
  readonly #waits = new Map<() => void, WaitCondition>();
  #isConnected = false;

  /** `emit` receives the server's events, in wsq's order. */
  constructor(emit: (event: QueueEvent) => void) {
    this.#events = new EventReorderer((event) => {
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

  /** Ends every wait, because no event can arrive while the client is disconnected. */
  onDisconnect(): void {
    this.#isConnected = false;
    this.#events.reset();
    this.#reports.clear();
    for (const end of this.#waits.keys()) end();
  }

  /** Resolves once the attempt's "task started", and thus every earlier event, has been emitted. */
  waitForStart(workerId: string, job: Job): Promise<void> {
    return this.#until(() => this.#progressOf(workerId, job) !== undefined, job.signal);
  }

  /** Records that a worker has reported `progress`, or the attempt's end if that is undefined. */
  recordReport(workerId: string, job: Job, progress?: number): void {
    const isEmitted = () => [undefined, progress].includes(this.#progressOf(workerId, job));
    if (this.#isConnected) this.#reports.set(workerId, isEmitted);
  }

  /**
   * Returns a promise that resolves once the server's events reflect every report so far, or
   * undefined if they already do.
   */
  waitForReports(): Promise<void> | undefined {
    for (const [workerId, isEmitted] of this.#reports) {
      if (isEmitted()) this.#reports.delete(workerId);
    }
    if (this.#reports.size === 0) return undefined;
    const waits = Array.from(this.#reports.values(), (isEmitted) => this.#until(isEmitted));
    return Promise.all(waits).then(() => undefined);
  }

  /**
   * Returns the attempt's progress as of the latest event, or undefined if it was not running then.
   */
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
