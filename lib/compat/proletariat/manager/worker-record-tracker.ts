import type { EventStream, WorkerInfo } from "../../../client/index.js";

/** A connected worker, old or new. A program may add its own fields to this object. */
export interface WorkerRecord {
  readonly id: string;
  /** The maximum number of jobs that the worker runs at once. */
  slots: number;
}

/** Keeps a manager's `workers` up to date. */
export class WorkerRecordTracker {
  readonly #workers: Record<string, WorkerRecord>;

  constructor(workers: Record<string, WorkerRecord>) {
    this.#workers = workers;
  }

  /**
   * Adds or updates a worker's record. The manager also calls this while it selects a worker,
   * because a job can be offered to a worker before the `workerJoined` event arrives.
   */
  upsert({ id, concurrency: slots }: WorkerInfo): void {
    if (Object.hasOwn(this.#workers, id)) this.#workers[id].slots = slots;
    // A peer chooses its own id, which could be `__proto__`, so plain assignment is not safe.
    else Object.defineProperty(this.#workers, id, { ...PLAIN_PROPERTY, value: { id, slots } });
  }

  /** Applies `events` to the records until the stream ends, and then removes every record. */
  async track(events: EventStream, list: () => Promise<WorkerInfo[]>): Promise<void> {
    try {
      for await (const event of events) {
        if (event.type === "workerJoined") this.upsert(event.worker);
        else if (event.type === "workerLeft")
          Reflect.deleteProperty(this.#workers, event.worker.id);
        else if (event.type === "missed") this.#replaceAll(await list());
      }
    } finally {
      this.#replaceAll([]);
    }
  }

  #replaceAll(workers: readonly WorkerInfo[]): void {
    const ids = new Set(workers.map(({ id }) => id));
    for (const id of Object.keys(this.#workers)) {
      if (!ids.has(id)) Reflect.deleteProperty(this.#workers, id);
    }
    for (const worker of workers) this.upsert(worker);
  }
}

const PLAIN_PROPERTY = { enumerable: true, writable: true, configurable: true };
