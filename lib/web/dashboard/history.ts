// A manager keeps only running totals. The charts show the differences between successive polls of
// those totals, so they start when the page is first opened. history-storage.ts keeps them over a
// reload.

import type { Durations, QueueInfo, QueueTotals } from "../../model/queue-info.js";

/** How far back the charts go, in seconds. */
export const HISTORY_SECONDS = 3600;
/** Polls that are older than this many seconds are merged into intervals of `MERGED_SECONDS`. */
const DETAILED_SECONDS = 120;
const MERGED_SECONDS = 10;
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

type CounterList = [queue: string, ...counters: number[]];

/** A history in the form that JSON can hold. In an interval, the sum of all queues comes first. */
export interface SavedHistory {
  intervals: [from: number, to: number, ...CounterList[]][];
  last: [time: number, ...CounterList[]] | undefined;
}

/** Records the queues' totals at each poll, and turns them into rates and means for the charts. */
export class ChartHistory {
  #intervals: PollInterval[] = [];
  #last: { time: number; byQueue: Map<string, Counters> } | undefined;

  static restore({ intervals, last }: SavedHistory): ChartHistory {
    const history = new ChartHistory();
    const toEntry = ([queue, ...values]: CounterList) =>
      [queue, makeCounters((key) => values[COUNTER_NAMES.indexOf(key)])] as const;
    history.#intervals = intervals.map(([from, to, all, ...queues]) => ({
      from,
      to,
      all: toEntry(all)[1],
      byQueue: new Map(queues.map(toEntry)),
    }));
    if (!last) return history;
    const [time, ...queues] = last;
    history.#last = { time, byQueue: new Map(queues.map(toEntry)) };
    return history;
  }

  /** Only the queues that `isKept` accepts keep charts of their own. */
  save(isKept: (queue: string) => boolean): SavedHistory {
    const toList = ([queue, counters]: readonly [string, Counters]): CounterList => [
      queue,
      ...COUNTER_NAMES.map((key) => counters[key]),
    ];
    return {
      intervals: this.#intervals.map(({ from, to, all, byQueue }) => [
        from,
        to,
        toList(["", all]),
        ...[...byQueue].filter(([queue]) => isKept(queue)).map(toList),
      ]),
      last: this.#last && [this.#last.time, ...[...this.#last.byQueue].map(toList)],
    };
  }

  /** Lists the queues in the charts, with the one that ended the most jobs first. */
  busiestQueues(): string[] {
    const ended = [...mergeByQueue(this.#intervals)].map(
      ([queue, { completed, failed }]) => [queue, completed + failed] as const,
    );
    return ended.sort((a, b) => b[1] - a[1]).map(([queue]) => queue);
  }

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
    this.#mergeBefore(time - DETAILED_SECONDS);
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

  #mergeBefore(time: number): void {
    const intervals = this.#intervals;
    for (let at = 1; at < intervals.length && intervals[at].to < time; at++) {
      const pair = intervals.slice(at - 1, at + 1);
      const [{ from }, { to }] = pair;
      if (to - from > MERGED_SECONDS) continue;
      const all = sumCounters(pair.map((each) => each.all));
      intervals.splice(--at, 2, { from, to, all, byQueue: mergeByQueue(pair) });
    }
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

function mergeByQueue(intervals: readonly PollInterval[]): Map<string, Counters> {
  const merged = new Map<string, Counters>();
  for (const { byQueue } of intervals) {
    for (const [queue, counters] of byQueue)
      merged.set(queue, sumCounters([merged.get(queue), counters]));
  }
  return merged;
}

function sumCounters(list: readonly (Counters | undefined)[]): Counters {
  return makeCounters((key) => list.reduce((total, each) => total + (each?.[key] ?? 0), 0));
}

function makeCounters(valueOf: (key: keyof Counters) => number): Counters {
  return Object.fromEntries(COUNTER_NAMES.map((key) => [key, valueOf(key)])) as Counters;
}
