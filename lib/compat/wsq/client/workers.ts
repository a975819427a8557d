import { ignore } from "../../../base/async/deferred.js";
import { hasCode } from "../../../base/errors.js";
import { type Job, Worker } from "../../../client/index.js";
import { DownloadTracker } from "./download-tracker.js";
import { failureMessageOf } from "../shared/events.js";
import { isolate } from "../shared/isolate.js";
import type { WsqConnection } from "./connection.js";
import type { ProgressReporter, Task } from "./task.js";

/** Processes a task, and calls back when it is done: with an error if it has failed. */
export type WorkerFunction<Data = unknown> = (
  task: Task<Data>,
  callback: (error?: unknown) => void,
) => unknown;

const START_WAIT_TOUCH_INTERVAL = 10;

type TaskFactory<Data> = (job: Job, data: Data) => Promise<Task<Data>>;

/** The workers of one queue, each of which takes one task at a time. */
export class WsqWorkers<Data> {
  /** By task id. */
  readonly reporters = new Map<string, ProgressReporter>();
  readonly #queue: string;
  readonly #connection: WsqConnection;
  readonly #taskOf: TaskFactory<Data>;
  readonly #functions: WorkerFunction<Data>[] = [];
  /** By worker id, what to do to its attempt if its connection ends. */
  readonly #onLoss = new Map<string, () => void>();
  /** Unset while the client is closed, or has not yet begun to hear events. */
  #coreWorkers: Worker<Data>[] | undefined;

  constructor(queue: string, connection: WsqConnection, taskOf: TaskFactory<Data>) {
    this.#queue = queue;
    this.#connection = connection;
    this.#taskOf = taskOf;
  }

  get count(): number {
    return this.#functions.length;
  }

  add(work: WorkerFunction<Data>): void {
    this.#functions.push(work);
    this.#coreWorkers?.push(this.#launch(work));
  }

  start(): void {
    this.#coreWorkers ??= this.#functions.map((work) => this.#launch(work));
  }

  async stop(): Promise<void> {
    const workers = this.#coreWorkers ?? [];
    this.#coreWorkers = undefined;
    // One rejects if it had an outcome that no server could be told of. That task is run again.
    const closed = workers.map((worker) => worker.close({ timeout: 0 }).catch(ignore));
    for (const { id } of workers) this.#onLoss.get(id)?.();
    await Promise.all(closed);
  }

  #launch(work: WorkerFunction<Data>): Worker<Data> {
    const handler = (job: Job<Data>): Promise<void> => this.#run(work, worker.id, job);
    const worker = new Worker<Data>(this.#queue, handler, this.#connection.options);
    const report = (error: unknown) =>
      hasCode(error, "ERR_CLOSED") || this.#connection.reportError(error);
    worker.on("disconnect", () => this.#onLoss.get(worker.id)?.());
    worker.on("error", report).start().catch(report);
    return worker;
  }

  async #run(work: WorkerFunction<Data>, workerId: string, job: Job<Data>): Promise<void> {
    const { workerSync } = this.#connection;
    const downloads = new DownloadTracker();
    let hasEnded = false;
    // A task that has lost its streams cannot be finished, and the loss is no failure of its own.
    const onLoss = () => {
      if (!hasEnded && downloads.failAll()) job.release();
    };
    const reporter: ProgressReporter = {
      touch: job.touch,
      progress(value) {
        job.progress(value);
        if (!hasEnded) workerSync.recordReport(workerId, job, value);
      },
    };
    this.#onLoss.set(workerId, onLoss);
    try {
      const data = downloads.track(job.data);
      // The task's timeout must not run out while the task waits for the server's store.
      const touchTimer = setInterval(job.touch, START_WAIT_TOUCH_INTERVAL);
      await workerSync.waitForStart(workerId, job);
      clearInterval(touchTimer);
      const task = await this.#taskOf(job, data);
      job.signal.throwIfAborted();
      this.reporters.set(job.id, reporter);
      await callWorker(work, task, job.signal, () => {
        hasEnded = true;
        workerSync.recordReport(workerId, job);
      });
    } finally {
      if (this.reporters.get(job.id) === reporter) this.reporters.delete(job.id);
      if (this.#onLoss.get(workerId) === onLoss) this.#onLoss.delete(workerId);
    }
  }
}

/** Settles as the worker function ends its task. `onEnd` is called at once, on the first ending. */
function callWorker<Data>(
  work: WorkerFunction<Data>,
  task: Task<Data>,
  signal: AbortSignal,
  onEnd: () => void,
): Promise<void> {
  return new Promise((resolve, reject) => {
    let isOver = false;
    const end = (failure?: Error) => {
      if (isOver) return;
      isOver = true;
      onEnd();
      if (failure) reject(failure);
      else resolve();
    };
    const fail = (error: unknown) => end(new Error(failureMessageOf(error)));
    signal.addEventListener("abort", () => {
      isOver = true;
      resolve();
      isolate(() => task.emit("abort"));
    });
    // Inside a promise, so that a function that throws fails its task as one that rejects does.
    new Promise((called) => called(work(task, (error) => (error ? fail(error) : end())))).catch(
      fail,
    );
  });
}
