import { checkString } from "../../../base/check.js";
import { ignore } from "../../../base/async/deferred.js";
import { type Job, type Manager, Worker } from "../../../index.js";
import { resultJson, toCheckedJson } from "../json.js";
import { type SlotOffer, checkTimeout } from "../options.js";
import { type WorkPayload, WORK_QUEUE } from "../protocol.js";
import type { OldMessage } from "./frames.js";
import type { OldConnection } from "./connection.js";

/**
 * The milliseconds for which a worker gets no jobs after it rejects one. Without this pause, the
 * job would bounce between the queue and that worker in a busy loop.
 */
const REJECTION_BACKOFF = 100;

/** A slotyard worker that acts as a proxy for an old worker, and forwards each job to it. */
export class OldWorker {
  readonly #connection: OldConnection;
  readonly #core: Worker<WorkPayload, string>;
  readonly #jobs = new Map<unknown, { release: () => void; finish: (result: string) => void }>();
  #hasSlots = false;
  #backoffTimer: NodeJS.Timeout | undefined;

  constructor(connection: OldConnection, manager: Manager, strictReserve: boolean) {
    this.#connection = connection;
    this.#core = new Worker(WORK_QUEUE, (job) => this.#forward(job), { manager, strictReserve });
  }

  get id(): string {
    return this.#core.id;
  }

  get isBusy(): boolean {
    return this.#jobs.size > 0;
  }

  get isAvailable(): boolean {
    return this.#hasSlots && !this.#backoffTimer;
  }

  /** Applies an offer, which replaces any earlier offer. Resolves once the slots are in effect. */
  offer({ concurrency, reserve }: SlotOffer): Promise<unknown> {
    this.#hasSlots = concurrency > 0;
    // These calls reject only when this worker or its manager is closing.
    const configured = this.#core.configure({ concurrency: Math.max(concurrency, 1), reserve });
    return Promise.allSettled([configured, this.#core.start()]);
  }

  /**
   * Completes the jobs of a `done` message. An unknown id is ignored, because it belongs to a job
   * that was aborted or was sent on an earlier connection.
   */
  handleResults(items: readonly unknown[]): void {
    for (const item of items) {
      const { id, result } = (item ?? {}) as OldMessage;
      const { err, data } = (result ?? {}) as OldMessage;
      this.#jobs.get(id)?.finish(resultJson(err, data));
    }
  }

  handleRejections(ids: readonly unknown[]): void {
    const jobs = ids.flatMap((id) => this.#jobs.get(id) ?? []);
    if (jobs.length === 0) return;
    this.#backoffTimer ??= setTimeout(() => {
      this.#backoffTimer = undefined;
      // Any `configure` call, even an empty one, makes the manager offer the waiting jobs again.
      this.#core.configure({}).catch(ignore);
    }, REJECTION_BACKOFF);
    for (const { release } of jobs) release();
  }

  /** Closes the worker, which returns its running jobs to the front of the queue. */
  close(): Promise<void> {
    this.#hasSlots = false;
    clearTimeout(this.#backoffTimer);
    return this.#core.close({ timeout: 0 }).catch(ignore);
  }

  #forward(job: Job<WorkPayload>): Promise<string> {
    // The data is validated again, because any slotyard client can add a job to this queue.
    const args = toCheckedJson(JSON.parse(checkString("json", job.data.json)));
    const timeout = checkTimeout("timeout", job.data.timeout);
    let { id } = job;
    while (this.#jobs.has(id)) id += "+";
    const name = JSON.stringify(id);
    const timeoutField = timeout === undefined ? "" : `,"timeout":${timeout}`;
    this.#connection.sendItem("push", `{"id":${name},"args":${args}${timeoutField}}`);

    return new Promise((resolve) => {
      const finish = (result: string) => {
        this.#jobs.delete(id);
        job.signal.removeEventListener("abort", abort);
        resolve(result);
      };
      const abort = () => {
        this.#connection.sendItem("abort", name);
        finish("");
      };
      const release = () => {
        finish("");
        job.release();
      };
      this.#jobs.set(id, { release, finish });
      job.signal.addEventListener("abort", abort);
    });
  }
}
