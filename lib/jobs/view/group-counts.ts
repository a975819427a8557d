import type { GroupCounts } from "../../model/group-info.js";
import { StateCode } from "../job/state-code.js";

class Counts implements GroupCounts {
  waiting = 0;
  delayed = 0;
  running = 0;

  add(state: StateCode, change: number): void {
    if (state === StateCode.Waiting) this.waiting += change;
    else if (state === StateCode.Running) this.running += change;
    else if (state === StateCode.Delayed) this.delayed += change;
  }
}

/** Counts the delayed, waiting and running jobs of each group that has any. */
export class GroupCounter {
  readonly #byName = new Map<string, Counts>();

  get names(): Iterable<string> {
    return this.#byName.keys();
  }

  get size(): number {
    return this.#byName.size;
  }

  has(group: string): boolean {
    return this.#byName.has(group);
  }

  countsOf(group: string): GroupCounts {
    const { waiting, delayed, running } = this.#byName.get(group) ?? new Counts();
    return { waiting, delayed, running };
  }

  move(group: string, from: StateCode, to: StateCode): void {
    if (from > StateCode.Running && to > StateCode.Running) return;
    let counts = this.#byName.get(group);
    if (!counts) this.#byName.set(group, (counts = new Counts()));
    counts.add(from, -1);
    counts.add(to, 1);
    if (counts.waiting + counts.delayed + counts.running === 0) this.#byName.delete(group);
  }
}
