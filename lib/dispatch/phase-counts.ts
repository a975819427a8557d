/** An item is `new` until it is added, and `ended` once it has its outcome. */
export type Phase = "new" | "delayed" | "waiting" | "running" | "ended";

/** The amount of work in each live phase. */
export interface PhaseCounts {
  readonly delayed: number;
  readonly waiting: number;
  readonly running: number;
}

/** Keeps `PhaseCounts` up to date as work moves from one phase to another. */
export class PhaseCounter implements PhaseCounts {
  delayed = 0;
  waiting = 0;
  running = 0;

  #add(phase: Phase, count: number): void {
    if (phase === "waiting") this.waiting += count;
    else if (phase === "running") this.running += count;
    else if (phase === "delayed") this.delayed += count;
  }

  move(from: Phase, to: Phase): void {
    this.#add(from, -1);
    this.#add(to, 1);
  }
}
