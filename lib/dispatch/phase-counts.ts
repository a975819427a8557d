import type { ItemState } from "./item.js";

/** How many are in each live state. */
export interface Counts {
  readonly delayed: number;
  readonly waiting: number;
  readonly running: number;
}

export class Tally implements Counts {
  delayed = 0;
  waiting = 0;
  running = 0;

  #add(state: ItemState, count: number): void {
    if (state === "waiting") this.waiting += count;
    else if (state === "running") this.running += count;
    else if (state === "delayed") this.delayed += count;
  }

  move(from: ItemState, to: ItemState): void {
    this.#add(from, -1);
    this.#add(to, 1);
  }
}
