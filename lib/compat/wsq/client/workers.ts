import { ignore } from "../../../base/async/deferred.js";
import { hasCode } from "../../../base/errors.js";
import { type Job, Worker } from "../../../client/index.js";
import { DownloadTracker } from "./download-tracker.js";
import { failureMessageOf } from "../shared/events.js";
import { isolate } from "../shared/isolate.js";
import type { WsqConnection } from "./connection.js";
import type { ProgressReporter, Task } from "./task.js";

/** Processes a task, and calls `callback` when it is done. Passing an error fails the task. */
export type WorkerFunction<Data = unknown> = (
  task: Task<Data>,
  callback: (error?: unknown) => void,
) => unknown;

const START_WAIT_TOUCH_INTERVAL = 10;

type TaskFactory<Data> = (job: Job, data: Data) => Promise<Task<Data>>;

/** The workers of one queue, each of which takes one task at a time. */
export class WsqWorkers<Data> {
  /** The reporters of the running attempts, by task id. */
  readonly reporters = new Map<string, ProgressReporter>();
  readonly #queue: string;
  readonly #connection: WsqConnection;
  readonly #taskOf: TaskFactory<Data>;
  readonly #functions: WorkerFunction<Data>[] = [];
  /** For each busy worker's id, the function to call if that worker's connection ends. */
  readonly #onLoss = new Map<string, () => void>();
  /**
   * The slotyard workers, or undefined while the client is closed or not yet subscribed to events.
   */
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
    // `close` rejects if an outcome could not be sent to the server. That task will run again.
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
    // A task cannot finish without its streams. The loss is not the task's fault, so the task is
    // released and no retry is counted.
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
      // `waitForStart` can wait on the server's store, and the task must not time out meanwhile.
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

/**
 * Calls the worker function, and settles when it ends its task or `signal` aborts. `onEnd` is
 * called synchronously the first time that the function ends the task, unless `signal` has aborted.
 */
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
    // The call is inside a promise, so that a throw and a rejection both fail the task.
    new Promise((called) => called(work(task, (error) => (error ? fail(error) : end())))).catch(
      fail,
    );
  });
}
