import { EventEmitter } from "node:events";
import type { AddressInfo } from "node:net";
import type { OfferedJob, WorkerInfo } from "../../../index.js";
import type { Work } from "./job-submitter.js";
import type { WorkResult } from "../json.js";
import {
  type ManagerOptions,
  type ProletariatSettings,
  toProletariatSettings,
} from "../options.js";
import type { WorkPayload } from "../protocol.js";
import { WorkerRecordTracker, type WorkerRecord } from "./worker-record-tracker.js";
import { ProletariatRuntime } from "./runtime.js";

/** The events of a {@link Manager}. */
export interface ManagerEvents {
  listening: [];
  /** The manager could not start. */
  error: [error: Error];
  sysmsg: [message: { from: string; content: unknown }];
  /** A client has pushed a job. */
  receive: [work: Work];
  /** A job has its result, which may be an error. */
  finish: [work: Work, result: WorkResult];
  /** A client has aborted its job, which happens when the job's `timeout` expires. */
  abort: [work: Work];
  /** A job has been dropped because its client disconnected. */
  giveup: [work: Work];
  /** No worker took a job within its `assigntimeout`. */
  assigntimeout: [work: Work];
}

/** Assigns clients' jobs to workers. Each client or worker may use proletariat or this drop-in. */
export class Manager extends EventEmitter<ManagerEvents> {
  /** The connected workers, by id. */
  readonly workers: Record<string, WorkerRecord> = {};
  readonly #settings: ProletariatSettings;
  readonly #isDebugging: boolean;
  readonly #workerTracker = new WorkerRecordTracker(this.workers);
  #runtime: ProletariatRuntime | undefined;
  #stopping: Promise<void> | undefined;

  constructor(options?: ManagerOptions | null) {
    super();
    this.#settings = toProletariatSettings(options ?? {});
    this.#isDebugging = Boolean(options?.DEBUG);
  }

  /** The address that the manager listens on. */
  get host(): string {
    return this.#settings.host;
  }

  /** The port that the manager listens on. If the option was 0, read this after `listening`. */
  get port(): number {
    const address = this.#runtime?.server.address() as AddressInfo | null | undefined;
    return address?.port ?? this.#settings.port;
  }

  /**
   * Starts listening, and then emits `listening` and calls `callback`. On failure, emits `error`.
   */
  start(callback?: () => void): void {
    if (this.#stopping) return void this.#stopping.then(() => this.start(callback));
    if (this.#runtime) return;
    const runtime = (this.#runtime = new ProletariatRuntime(this.#settings, {
      workerTracker: this.#workerTracker,
      onWorkEvent: (event, work) => {
        this.#debug(`${event} ${work.id}`);
        if (event === "finish") this.#emitLater(event, work, work.result);
        else this.#emitLater(event, work);
      },
      onSystemMessage: (message) => this.#emitLater("sysmsg", message),
      select: (job, workers) => this.#select(job, workers),
      debug: (text) => this.#debug(text),
    }));
    runtime.ready.then(
      () => {
        if (this.#runtime !== runtime) return;
        this.#debug(`listening on ${this.host}:${this.port}`);
        this.#emitLater("listening");
        if (callback) process.nextTick(callback);
      },
      async (error: unknown) => {
        if (this.#runtime === runtime) await this.stop();
        this.#emitLater("error", error);
      },
    );
  }

  /** Disconnects all clients and workers, and frees the port. The manager can be started again. */
  async stop(callback?: () => void): Promise<void> {
    this.#stopping ??= this.#runtime?.close().finally(() => (this.#stopping = undefined));
    this.#runtime = undefined;
    await this.#stopping;
    if (callback) process.nextTick(callback);
  }

  /**
   * Chooses the worker for a job. Replace this method to change the policy. `workers` maps the id
   * of each eligible worker to its number of free slots, and `total` is their sum. Returns a value
   * of `this.workers`, or a falsy value to leave the job waiting. The default chooses the worker
   * with the most free slots.
   */
  workSelectWorker(
    this: Manager,
    work: Work,
    workers: Record<string, number>,
    total: number,
  ): WorkerRecord | null | undefined | false;
  workSelectWorker(_work: Work, workers: Record<string, number>): WorkerRecord | undefined {
    const [freest] = Object.keys(workers).sort((a, b) => workers[b] - workers[a]);
    return this.workers[freest];
  }

  #select(job: OfferedJob, workers: WorkerInfo[]): string | undefined {
    // The first of `workers` has the most free slots, so the default need not decode the job.
    if (this.workSelectWorker === DEFAULT_SELECT) return workers[0].id;
    for (const worker of workers) this.#workerTracker.upsert(worker);
    const free = workers.map(
      ({ id, concurrency, running }) => [id, concurrency - running] as const,
    );
    const total = free.reduce((sum, [, slots]) => sum + slots, 0);
    const { json, timeout } = job.data as WorkPayload;
    const work = { id: job.id, args: JSON.parse(json) as unknown, priority: job.priority, timeout };
    const chosen = this.workSelectWorker(work, Object.fromEntries(free), total);
    return chosen ? chosen.id : undefined;
  }

  /** Emits on the next tick, so that a listener's error is an uncaught exception. */
  #emitLater(event: keyof ManagerEvents, ...args: unknown[]): void {
    process.nextTick(() => (this as EventEmitter).emit(event, ...args));
  }

  #debug(text: string): void {
    if (this.#isDebugging) console.log(`proletariat: ${text}`);
  }
}

// eslint-disable-next-line @typescript-eslint/unbound-method -- it is only compared
const DEFAULT_SELECT = Manager.prototype.workSelectWorker;
