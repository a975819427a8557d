// A manager keeps only running totals. The charts show the differences between successive polls of
// those totals, so they start when the page is opened.

import type { Durations, QueueInfo, QueueTotals } from "../../model/queue-info.js";

/** How far back the charts go, in seconds. */
export const HISTORY_SECONDS = 300;
/** Each point is an average over about this many seconds. */
const SMOOTHING_SECONDS = 5;

const COUNTER_NAMES = ["completed", "failed", "waits", "waitSum", "runs", "runSum"] as const;
type Counters = Record<(typeof COUNTER_NAMES)[number], number>;

/** The increase in the counters between two polls. `byQueue` leaves out the idle queues. */
interface PollInterval {
  from: number;
  to: number;
  byQueue: Map<string, Counters>;
  all: Counters;
}

/**
 * The data for the charts, with one element for each of `times`, which are in seconds. `completed`
 * and `failed` are jobs a second. `wait` and `run` are means in milliseconds, or null where no job
 * was measured.
 */
export interface ChartSeries {
  times: number[];
  completed: number[];
  failed: number[];
  wait: (number | null)[];
  run: (number | null)[];
}

/** Records the queues' totals at each poll, and turns them into rates and means for the charts. */
export class ChartHistory {
  #intervals: PollInterval[] = [];
  #last: { time: number; byQueue: Map<string, Counters> } | undefined;

  record(queues: readonly QueueInfo[], time: number): void {
    const last = this.#last;
    const now = new Map(queues.map(({ name, totals }) => [name, countersOf(totals)]));
    this.#last = { time, byQueue: now };
    // The history restarts if the clock went back, or if the last poll is too old for the charts.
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

  /** Returns the chart data for one queue, or for all queues if `queue` is undefined. */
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

  /** Returns the recent number of completed jobs a second, or undefined before the second poll. */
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

/**
 * Returns how much each counter has grown. A queue's totals restart from zero when a process takes
 * the queue over, so after any decrease `now` itself is the growth.
 */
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
