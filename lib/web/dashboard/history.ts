// A manager keeps only running totals. The charts are their differences, from when the page opened.

import type { Durations, QueueInfo, QueueTotals } from "../../model/queue-info.js";

/** How far back the charts go, in seconds. */
export const HISTORY_SECONDS = 300;
/** Each point is an average over about this many seconds. */
const SMOOTHING_SECONDS = 5;

const COUNTER_NAMES = ["completed", "failed", "waits", "waitSum", "runs", "runSum"] as const;
type Counters = Record<(typeof COUNTER_NAMES)[number], number>;

/** What happened between two answers. A queue in which nothing did is left out. */
interface PollInterval {
  from: number;
  to: number;
  byQueue: Map<string, Counters>;
  all: Counters;
}

/** Jobs a second, and mean milliseconds where any job gave one, at each time in seconds. */
export interface ChartSeries {
  times: number[];
  completed: number[];
  failed: number[];
  wait: (number | null)[];
  run: (number | null)[];
}

export class ChartHistory {
  #intervals: PollInterval[] = [];
  #last: { time: number; byQueue: Map<string, Counters> } | undefined;

  record(queues: readonly QueueInfo[], time: number): void {
    const last = this.#last;
    const now = new Map(queues.map(({ name, totals }) => [name, countersOf(totals)]));
    this.#last = { time, byQueue: now };
    // The wall clock has stepped back, or the page was hidden for longer than the charts show.
    if (!last || time <= last.time || time - last.time > HISTORY_SECONDS)
      return void (this.#intervals = []);

    const byQueue = new Map<string, Counters>();
    for (const [name, counters] of now) {
      const change = increaseSince(last.byQueue.get(name), counters);
      if (COUNTER_NAMES.some((key) => change[key] > 0)) byQueue.set(name, change);
    }
    this.#intervals = this.#intervals.filter(({ to }) => to > time - HISTORY_SECONDS);
    this.#intervals.push({
      from: last.time,
      to: time,
      byQueue,
      all: sumCounters([...byQueue.values()]),
    });
  }

  /** Of one queue, or of all. */
  series(queue?: string): ChartSeries {
    const points = this.#intervals.map((_interval, index) => this.#point(index, queue));
    return {
      times: this.#intervals.map(({ to }) => to),
      completed: points.map(({ completed }) => completed),
      failed: points.map(({ failed }) => failed),
      wait: points.map(({ wait }) => wait),
      run: points.map(({ run }) => run),
    };
  }

  /** Jobs completed a second, lately. Unknown until two answers have come. */
  throughput(queue?: string): number | undefined {
    const { length } = this.#intervals;
    return length === 0 ? undefined : this.#point(length - 1, queue).completed;
  }

  #point(index: number, queue: string | undefined) {
    const { to } = this.#intervals[index];
    let first = index;
    while (first > 0 && to - this.#intervals[first].from < SMOOTHING_SECONDS) first--;
    const intervals = this.#intervals.slice(first, index + 1);
    const total = sumCounters(
      intervals.map(({ all, byQueue }) => (queue === undefined ? all : byQueue.get(queue))),
    );
    const seconds = to - intervals[0].from;
    return {
      completed: total.completed / seconds,
      failed: total.failed / seconds,
      wait: total.waits > 0 ? total.waitSum / total.waits : null,
      run: total.runs > 0 ? total.runSum / total.runs : null,
    };
  }
}

function countersOf({ completed, failed, waitTime, runTime }: QueueTotals): Counters {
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
function increaseSince(before: Counters | undefined, now: Counters): Counters {
  if (!before || COUNTER_NAMES.some((key) => now[key] < before[key])) return now;
  return makeCounters((key) => now[key] - before[key]);
}

function sumCounters(list: readonly (Counters | undefined)[]): Counters {
  return makeCounters((key) => list.reduce((total, each) => total + (each?.[key] ?? 0), 0));
}

function makeCounters(valueOf: (key: keyof Counters) => number): Counters {
  return Object.fromEntries(COUNTER_NAMES.map((key) => [key, valueOf(key)])) as Counters;
}
