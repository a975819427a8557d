// A manager keeps only running totals. The charts are their differences, from when the page opened.

import type { Durations, QueueInfo, QueueTotals } from "../../model/queue-info.js";

/** How far back the charts go, in seconds. */
export const SPAN = 300;
/** Each point is an average over about this many seconds. */
const SMOOTHING = 5;

const MEASURES = ["completed", "failed", "waits", "waitSum", "runs", "runSum"] as const;
type Tally = Record<(typeof MEASURES)[number], number>;

/** What happened between two answers. A queue in which nothing did is left out. */
interface Step {
  from: number;
  to: number;
  byQueue: Map<string, Tally>;
  all: Tally;
}

/** Jobs a second, and mean milliseconds where any job gave one, at each time in seconds. */
export interface Series {
  times: number[];
  completed: number[];
  failed: number[];
  wait: (number | null)[];
  run: (number | null)[];
}

export class History {
  #steps: Step[] = [];
  #last: { time: number; byQueue: Map<string, Tally> } | undefined;

  record(queues: readonly QueueInfo[], time: number): void {
    const last = this.#last;
    const now = new Map(queues.map(({ name, totals }) => [name, tallyOf(totals)]));
    this.#last = { time, byQueue: now };
    // The wall clock has stepped back, or the page was hidden for longer than the charts show.
    if (!last || time <= last.time || time - last.time > SPAN) return void (this.#steps = []);

    const byQueue = new Map<string, Tally>();
    for (const [name, tally] of now) {
      const change = since(last.byQueue.get(name), tally);
      if (MEASURES.some((measure) => change[measure] > 0)) byQueue.set(name, change);
    }
    this.#steps = this.#steps.filter(({ to }) => to > time - SPAN);
    this.#steps.push({ from: last.time, to: time, byQueue, all: sum([...byQueue.values()]) });
  }

  /** Of one queue, or of all. */
  series(queue?: string): Series {
    const points = this.#steps.map((_step, index) => this.#point(index, queue));
    return {
      times: this.#steps.map(({ to }) => to),
      completed: points.map(({ completed }) => completed),
      failed: points.map(({ failed }) => failed),
      wait: points.map(({ wait }) => wait),
      run: points.map(({ run }) => run),
    };
  }

  /** Jobs completed a second, lately. Unknown until two answers have come. */
  throughput(queue?: string): number | undefined {
    const { length } = this.#steps;
    return length === 0 ? undefined : this.#point(length - 1, queue).completed;
  }

  #point(index: number, queue: string | undefined) {
    const { to } = this.#steps[index];
    let first = index;
    while (first > 0 && to - this.#steps[first].from < SMOOTHING) first--;
    const steps = this.#steps.slice(first, index + 1);
    const total = sum(
      steps.map(({ all, byQueue }) => (queue === undefined ? all : byQueue.get(queue))),
    );
    const seconds = to - steps[0].from;
    return {
      completed: total.completed / seconds,
      failed: total.failed / seconds,
      wait: total.waits > 0 ? total.waitSum / total.waits : null,
      run: total.runs > 0 ? total.runSum / total.runs : null,
    };
  }
}

function tallyOf({ completed, failed, waitTime, runTime }: QueueTotals): Tally {
  const count = ({ counts }: Durations) => counts.reduce((a, b) => a + b, 0);
  return {
    completed,
    failed,
    waits: count(waitTime),
    waitSum: waitTime.sum,
    runs: count(runTime),
    runSum: runTime.sum,
  };
}

/** Totals start again from zero when a process takes a queue up. */
function since(before: Tally | undefined, now: Tally): Tally {
  if (!before || MEASURES.some((measure) => now[measure] < before[measure])) return now;
  return tally((measure) => now[measure] - before[measure]);
}

function sum(tallies: readonly (Tally | undefined)[]): Tally {
  return tally((measure) => tallies.reduce((total, each) => total + (each?.[measure] ?? 0), 0));
}

function tally(valueOf: (measure: keyof Tally) => number): Tally {
  return Object.fromEntries(MEASURES.map((measure) => [measure, valueOf(measure)])) as Tally;
}
