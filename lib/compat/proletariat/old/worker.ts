import { checkString } from "../../../base/check.js";
import { ignore } from "../../../base/async/deferred.js";
import { type Job, type Manager, Worker } from "../../../index.js";
import { resultJson, toJson } from "../json.js";
import { type Slots, checkTimeout } from "../options.js";
import { type Assignment, WORK_QUEUE } from "../protocol.js";
import type { Message } from "./frames.js";
import type { Wire } from "./wire.js";

/** How long a worker that has rejected a job gets no other, so that the job does not spin. */
const REST = 100;

/** Stands for an old worker in the queue, and passes each job on to it. */
export class OldWorker {
  readonly #wire: Wire;
  readonly #core: Worker<Assignment, string>;
  readonly #jobs = new Map<unknown, { release: () => void; finish: (result: string) => void }>();
  #hasSlots = false;
  #rest: NodeJS.Timeout | undefined;

  constructor(wire: Wire, manager: Manager, strictReserve: boolean) {
    this.#wire = wire;
    this.#core = new Worker(WORK_QUEUE, (job) => this.#pass(job), { manager, strictReserve });
  }

  get id(): string {
    return this.#core.id;
  }

  get isBusy(): boolean {
    return this.#jobs.size > 0;
  }

  get isWilling(): boolean {
    return this.#hasSlots && !this.#rest;
  }

  /** Resolves once the slots count. A later offer replaces an earlier one. */
  offer({ concurrency, reserve }: Slots): Promise<unknown> {
    this.#hasSlots = concurrency > 0;
    // These reject only when this worker or its manager is closing.
    const configured = this.#core.configure({ concurrency: Math.max(concurrency, 1), reserve });
    return Promise.allSettled([configured, this.#core.start()]);
  }

  /** An id that is not known is that of a job that was aborted, or sent on an earlier connection. */
  done(items: readonly unknown[]): void {
    for (const item of items) {
      const { id, result } = (item ?? {}) as Message;
      const { err, data } = (result ?? {}) as Message;
      this.#jobs.get(id)?.finish(resultJson(err, data));
    }
  }

  rejected(ids: readonly unknown[]): void {
    const jobs = ids.flatMap((id) => this.#jobs.get(id) ?? []);
    if (jobs.length === 0) return;
    this.#rest ??= setTimeout(() => {
      this.#rest = undefined;
      // Any change to its slots has the jobs that were passed over offered again.
      this.#core.configure({}).catch(ignore);
    }, REST);
    for (const { release } of jobs) release();
  }

  /** Its jobs go back to the front. */
  close(): Promise<void> {
    this.#hasSlots = false;
    clearTimeout(this.#rest);
    return this.#core.close({ timeout: 0 }).catch(ignore);
  }

  #pass(job: Job<Assignment>): Promise<string> {
    // Checked again, since any slotyard client can put a job on this queue.
    const args = toJson(JSON.parse(checkString("json", job.data.json)));
    const timeout = checkTimeout("timeout", job.data.timeout);
    let { id } = job;
    while (this.#jobs.has(id)) id += "+";
    const name = JSON.stringify(id);
    const terms = timeout === undefined ? "" : `,"timeout":${timeout}`;
    this.#wire.sendItem("push", `{"id":${name},"args":${args}${terms}}`);

    return new Promise((resolve) => {
      const finish = (result: string) => {
        this.#jobs.delete(id);
        job.signal.removeEventListener("abort", abort);
        resolve(result);
      };
      const abort = () => {
        this.#wire.sendItem("abort", name);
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
