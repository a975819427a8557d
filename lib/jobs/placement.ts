import { Heap } from "../dispatch/heap.js";
import type { ChooseWorker } from "./context.js";
import type { Job } from "./job.js";
import type { Worker } from "./worker.js";

/** Which worker gets a job: the one with the most free slots, and among equals, each in turn. */
export class Placement {
  readonly #queue: string;
  readonly #choose: ChooseWorker | undefined;
  /** The workers that could take something. */
  readonly #available = new Heap<Worker>(isBetter);

  constructor(queue: string, choose: ChooseWorker | undefined) {
    this.#queue = queue;
    this.#choose = choose;
  }

  /** Call it after any change to a worker or to its slots. */
  update(worker: Worker): void {
    if (worker.hasLeft || worker.isClosing || worker.slots.free === 0)
      this.#available.delete(worker);
    else this.#available.set(worker);
  }

  /** "wait" if no worker has a slot for this priority, and "skip" if none will do for this job. */
  find(job: Job, isLastChance: boolean): Worker | "wait" | "skip" {
    let best;
    while ((best = this.#available.peek()) && !best.port.isReady) this.#available.delete(best);
    if (!best) return "wait";
    if (!isLastChance && !this.#choose && best.slots.canTake(job.priority)) return best;

    const roomy = this.#available.members.filter(
      (worker) => worker.slots.canTake(job.priority) && worker.port.isReady,
    );
    if (roomy.length === 0) return "wait";
    // If one of two such jobs killed their worker, the other would fail with it.
    const fit = isLastChance ? roomy.filter((worker) => worker.lastChances === 0) : roomy;
    if (fit.length === 0) return "skip";
    if (!this.#choose) return fit.reduce((a, b) => (isBetter(a, b) ? a : b));

    fit.sort((a, b) => (isBetter(a, b) ? -1 : 1));
    const offered = fit.map((worker) => worker.describe(this.#queue));
    const chosen = this.#choose(job, offered)?.id;
    return fit.find((worker) => worker.id === chosen) ?? "skip";
  }
}

function isBetter({ slots: a, turn: aTurn }: Worker, { slots: b, turn: bTurn }: Worker): boolean {
  if (a.free !== b.free) return a.free > b.free;
  return a.taken === b.taken ? aTurn < bTurn : a.taken < b.taken;
}
