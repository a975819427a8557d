import { ignore } from "../../base/deferred.js";
import { hasCode } from "../../base/errors.js";
import { type Job, Worker } from "../../client/index.js";
import { textOf } from "./events.js";
import { isolate } from "./isolate.js";
import type { Line } from "./line.js";
import type { Task } from "./task.js";

/** Processes a task, and calls back when it is done: with an error if it has failed. */
export type WorkerFunction<Data = unknown> = (
  task: Task<Data>,
  callback: (error?: unknown) => void,
) => unknown;

/** The workers of one queue, each of which takes one task at a time. */
export class Workers<Data> {
  /** By task id. */
  readonly attempts = new Map<string, Job>();
  readonly #queue: string;
  readonly #line: Line;
  readonly #taskOf: (job: Job<Data>) => Promise<Task<Data>>;
  readonly #functions: WorkerFunction<Data>[] = [];
  /** Unset while the client is closed, or has not yet begun to hear events. */
  #running: Worker<Data>[] | undefined;

  constructor(queue: string, line: Line, taskOf: (job: Job<Data>) => Promise<Task<Data>>) {
    this.#queue = queue;
    this.#line = line;
    this.#taskOf = taskOf;
  }

  add(work: WorkerFunction<Data>): void {
    this.#functions.push(work);
    this.#running?.push(this.#launch(work));
  }

  start(): void {
    this.#running ??= this.#functions.map((work) => this.#launch(work));
  }

  async stop(): Promise<void> {
    const workers = this.#running ?? [];
    this.#running = undefined;
    // One rejects if it had an outcome that no server could be told of. That task is run again.
    await Promise.all(workers.map((worker) => worker.close({ timeout: 0 }).catch(ignore)));
  }

  #launch(work: WorkerFunction<Data>): Worker<Data> {
    const worker = new Worker<Data>(this.#queue, (job) => this.#run(work, job), this.#line.options);
    const report = (error: unknown) => hasCode(error, "ERR_CLOSED") || this.#line.report(error);
    worker.on("error", report).start().catch(report);
    return worker;
  }

  async #run(work: WorkerFunction<Data>, job: Job<Data>): Promise<void> {
    const task = await this.#taskOf(job);
    job.signal.throwIfAborted();
    this.attempts.set(job.id, job);
    try {
      await new Promise<void>((resolve, reject) => {
        const fail = (error: unknown) => reject(new Error(textOf(error)));
        job.signal.addEventListener("abort", () => {
          resolve();
          isolate(() => task.emit("abort"));
        });
        Promise.resolve(work(task, (error) => (error ? fail(error) : resolve()))).catch(fail);
      });
    } finally {
      if (this.attempts.get(job.id) === job) this.attempts.delete(job.id);
    }
  }
}
