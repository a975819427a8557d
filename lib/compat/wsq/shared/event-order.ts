import type { JobEvent } from "../../../model/events.js";
import type { JobInfo, QueueEvent } from "../../../client/index.js";

/**
 * Puts events in wsq's order, in which a worker's task ends before its next task starts. slotyard
 * emits a start immediately, but an end only once it is stored, so the next start can arrive first.
 * That start, and all later events of its task, are then held back until the end has been
 * delivered.
 */
export class EventReorderer {
  readonly #deliver: (event: QueueEvent) => void;
  /** The task that each worker is running, according to the events that have been delivered. */
  readonly #taskByWorker = new Map<string, JobInfo>();
  readonly #workerByTask = new Map<string, string>();
  readonly #heldEvents: JobEvent[] = [];
  readonly #heldTasks = new Set<string>();

  constructor(deliver: (event: QueueEvent) => void) {
    this.#deliver = deliver;
  }

  /**
   * Returns the task that a worker is running, according to the events that have been delivered.
   */
  taskOf(workerId: string): JobInfo | undefined {
    return this.#taskByWorker.get(workerId);
  }

  push(event: QueueEvent): void {
    if (event.type === "missed") this.reset();
    if (!("job" in event)) return this.#deliver(event);

    const { type, job } = event;
    const key = `${job.id} ${job.queue}`;
    const worker = type === "started" ? job.worker : this.#workerByTask.get(key);
    const isBusy = worker !== undefined && this.#taskByWorker.has(worker);
    if (this.#heldTasks.has(key) || (type === "started" && isBusy)) {
      this.#heldEvents.push(event);
      this.#heldTasks.add(key);
    } else if (worker === undefined) {
      this.#deliver(event);
    } else if (type === "started" || type === "progress") {
      this.#taskByWorker.set(worker, job);
      this.#workerByTask.set(key, worker);
      this.#deliver(event);
    } else {
      this.#taskByWorker.delete(worker);
      this.#workerByTask.delete(key);
      this.#deliver(event);
      for (const held of this.#takeHeld()) this.push(held);
    }
  }

  /** Delivers all held events. Call this when the ends that they wait for may have been lost. */
  reset(): void {
    this.#taskByWorker.clear();
    this.#workerByTask.clear();
    for (const held of this.#takeHeld()) this.#deliver(held);
  }

  #takeHeld(): JobEvent[] {
    this.#heldTasks.clear();
    return this.#heldEvents.splice(0);
  }
}
