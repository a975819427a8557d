// The work that every system does, and the shape of a system's adapter in systems/:
//
//   startBroker(work, folder) → { port, processes }, each with a `pid` and `stop()`
//   startWorkers(work, port)  → resolves once they are ready
//   connect(work, port)       → submit(queueIndex, data, priority) → a promise of the result
//   runtime                   → the program that runs the worker and the producer, unless it is Node

export const DEFAULTS = {
  storage: "none",
  payloadBytes: 100,
  priorities: 8,
  queues: 1,
  workers: 1,
  concurrency: 100,
  inFlight: 1000,
  /** Whether the jobs that are submitted in one event-loop turn go in one bulk call. */
  bulk: false,
  /** How many groups slotyard's jobs are spread over, or 0 for none. */
  groups: 0,
  /** The size of the batches that slotyard's handler takes, or 0 for one job at a time. */
  batchSize: 0,
};

export const queueNames = ({ queues }) => Array.from({ length: queues }, (_, i) => `queue${i}`);

/** The name of each worker's queue. */
export const workerQueues = (work) =>
  queueNames(work).flatMap((name) => new Array(work.workers).fill(name));

/** A job's data begins with its number. The result depends on that and on the whole length. */
export const handle = (data) => parseInt(data, 10) + data.length;

/** Wraps `sendAll(items)` so that the items of one event-loop turn go together. */
export function gather(sendAll) {
  let items = [];
  const flush = () => {
    const batch = items;
    items = [];
    sendAll(batch);
  };
  return (item) => {
    if (items.push(item) === 1) setImmediate(flush);
  };
}

/** Keeps a promise for each job id, for systems that announce results separately from the call. */
export class Results {
  #waiting = new Map();
  #count = 0;

  /** Calls `send` with a new id, and resolves when that id is settled. */
  expect(send) {
    const id = `job${this.#count++}`;
    return new Promise((resolve) => {
      this.#waiting.set(id, resolve);
      send(id);
    });
  }

  settle(id, result) {
    this.#waiting.get(id)?.(result);
    this.#waiting.delete(id);
  }
}
