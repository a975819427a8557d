// This file writes the log of `slotyard start`. A listener for any one event makes the manager
// report every event, so by default the log only polls the queues for a periodic summary.

import { type Timer, systemClock } from "../base/clock.js";
import { hasCode, messageOf } from "../base/errors.js";
import { forEachInSlices } from "../base/async/time-slicing.js";
import { JOB_EVENTS } from "../model/events.js";
import { Client, type QueueInfo } from "../client/index.js";
import type { Manager } from "../index.js";
import type { Log } from "./terminal/log.js";
import { errorSummary } from "../operations/error-summary.js";
import { formatNumber, plural } from "./terminal/text.js";

/** The numbers of jobs that have completed and failed. */
type OutcomeCounts = Record<"completed" | "failed", number>;

const ZERO_GAUGES = { running: 0, waiting: 0, delayed: 0, workers: 0 };

/** Logs job, worker and pause events, except for progress. Call it before the manager starts. */
export function logEvents(manager: Manager, log: Log): void {
  for (const type of JOB_EVENTS.filter((each) => each !== "progress")) {
    manager.on(type, ({ queue, id, job }) => {
      const error = type === "failed" || type === "retrying" ? errorSummary(job.error) : undefined;
      const message = `${queue}: job ${id} ${type}${error ? `: ${error}` : ""}`;
      log.write(error ? "warn" : "info", type, message, { queue, id, error });
    });
  }
  for (const type of ["workerJoined", "workerLeft"] as const) {
    manager.on(type, ({ queue, worker: { id, name } }) => {
      const verb = type === "workerJoined" ? "joined" : "left";
      log.write("info", type, `${queue}: worker ${name} ${verb}`, { queue, id, name });
    });
  }
  for (const type of ["paused", "resumed"] as const) {
    manager.on(type, ({ queue }) => log.write("info", type, `${queue}: ${type}`, { queue }));
  }
  manager.on("missed", () => log.write("warn", "missed", "some events are missing from this log"));
}

/**
 * Logs a summary after each `interval` in which something changed. Returns a function that stops
 * the summaries.
 */
export function logSummaries(manager: Manager, log: Log, interval: number): () => Promise<void> {
  const client = new Client({ manager });
  let previousTotals = new Map<string, OutcomeCounts>();
  let lastGauges = JSON.stringify(ZERO_GAUGES);
  let timer: Timer | undefined = systemClock.after(interval, () => void poll());

  async function poll(): Promise<void> {
    try {
      await summarize(await client.queues());
    } catch (error) {
      if (hasCode(error, "ERR_CLOSED")) return;
      log.write("warn", "warning", `some queues did not answer: ${messageOf(error)}`);
    }
    timer &&= systemClock.after(interval, () => void poll());
  }

  async function summarize(queues: readonly QueueInfo[]): Promise<void> {
    const gauges = { ...ZERO_GAUGES };
    const growth: OutcomeCounts = { completed: 0, failed: 0 };
    const currentTotals = new Map<string, OutcomeCounts>();
    await forEachInSlices(queues, ({ name, counts, workers, totals }) => {
      for (const state of ["running", "waiting", "delayed"] as const)
        gauges[state] += counts[state];
      gauges.workers += workers;
      for (const outcome of ["completed", "failed"] as const) {
        const earlier = previousTotals.get(name)?.[outcome] ?? 0;
        // A queue's totals restart from zero when the queue moves to another process.
        growth[outcome] += totals[outcome] >= earlier ? totals[outcome] - earlier : totals[outcome];
      }
      currentTotals.set(name, { completed: totals.completed, failed: totals.failed });
    });
    previousTotals = currentTotals;
    const { completed, failed } = growth;
    if (completed + failed === 0 && JSON.stringify(gauges) === lastGauges) return;
    lastGauges = JSON.stringify(gauges);

    const { workers, ...states } = gauges;
    const jobs = Object.entries({ completed, failed, ...states });
    const parts = jobs.map(([name, count]) => `${formatNumber(count)} ${name}`);
    const message = [...parts, plural(workers, "worker")].join(", ");
    log.write("info", "summary", message, { completed, failed, ...gauges });
  }

  return () => {
    timer?.cancel();
    timer = undefined;
    return client.close({ timeout: 0 });
  };
}
