import { Heap } from "../../base/collections/heap.js";
import type { ChooseWorker } from "../context.js";
import type { ManagedJob } from "../job/job.js";
import type { RegisteredWorker } from "./registered-worker.js";

/** Which worker gets a job: the one with the most free slots, and among equals, each in turn. */
export class WorkerSelector {
  readonly #queue: string;
  readonly #choose: ChooseWorker | undefined;
  /** The workers that could take something. */
  readonly #available = new Heap<RegisteredWorker>(isBetterWorker);

  constructor(queue: string, choose: ChooseWorker | undefined) {
    this.#queue = queue;
    this.#choose = choose;
  }

  /** Call it after any change to a worker or to its slots. */
  update(worker: RegisteredWorker): void {
    const { hasLeft, isClosing, slots, maxJobs } = worker;
    if (hasLeft || isClosing || slots.free === 0 || slots.taken >= maxJobs) {
      this.#available.delete(worker);
    } else {
      this.#available.set(worker);
    }
  }

  /**
   * Gives "wait" if no worker has a slot for this priority, and "skip" if none will do for this job.
   * It prefers a worker that runs fewer than `maxJobs`.
   */
  find(job: ManagedJob, maxJobs: number): RegisteredWorker | "wait" | "skip" {
    let best;
    while ((best = this.#available.peek()) && !best.link.isReady) this.#available.delete(best);
    if (!best) return "wait";
    if (maxJobs === Infinity && !this.#choose && best.slots.canAcquire(job.priority)) return best;

    const withFreeSlot = this.#available.members.filter(
      (worker) => worker.slots.canAcquire(job.priority) && worker.link.isReady,
    );
    if (withFreeSlot.length === 0) return "wait";
    if (maxJobs === Infinity) return this.#chooseAmong(withFreeSlot, job) ?? "skip";

    const allowed = withFreeSlot.filter(
      (each) => each.suspects < Math.min(maxJobs, each.maxSuspects),
    );
    const underLimit = allowed.filter((worker) => worker.slots.taken < maxJobs);
    const chosen = this.#chooseAmong(underLimit, job);
    if (chosen ?? underLimit.length === allowed.length) return chosen ?? "skip";
    return this.#chooseAmong(allowed, job) ?? "skip";
  }

  #chooseAmong(workers: RegisteredWorker[], job: ManagedJob): RegisteredWorker | undefined {
    if (workers.length === 0) return undefined;
    if (!this.#choose) return workers.reduce((a, b) => (isBetterWorker(a, b) ? a : b));
    workers.sort((a, b) => (isBetterWorker(a, b) ? -1 : 1));
    const offered = workers.map((worker) => worker.describe(this.#queue));
    const chosen = this.#choose(job, offered)?.id;
    return workers.find((worker) => worker.id === chosen);
  }
}

function isBetterWorker(
  { slots: a, lastStart: aLastStart }: RegisteredWorker,
  { slots: b, lastStart: bLastStart }: RegisteredWorker,
): boolean {
  if (a.free !== b.free) return a.free > b.free;
  return a.taken === b.taken ? aLastStart < bLastStart : a.taken < b.taken;
}
