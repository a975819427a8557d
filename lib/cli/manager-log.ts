// What `start` logs while it runs. To hear of any one event, a manager has to tell of them all, so
// by default the queues are only asked now and then.

import { type Timer, systemClock } from "../base/clock.js";
import { hasCode, messageOf } from "../base/errors.js";
import { JOB_EVENTS } from "../base/job-info.js";
import { Client, type QueueInfo } from "../client/index.js";
import type { Manager } from "../index.js";
import type { Log } from "./terminal/log.js";
import { errorSummary, grouped, plural } from "./terminal/text.js";

/** Logs every event. Call it before the manager starts. */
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

/** Logs a summary each `interval` in which something changed. Returns what stops it. */
export function logSummaries(manager: Manager, log: Log, interval: number): () => Promise<void> {
  const client = new Client({ manager });
  let before = new Map<string, QueueInfo>();
  let lastLevels = JSON.stringify(levelsOf([]));
  let timer: Timer | undefined = systemClock.after(interval, () => void poll());

  async function poll(): Promise<void> {
    try {
      summarize(await client.queues());
    } catch (error) {
      if (hasCode(error, "ERR_CLOSED")) return;
      log.write("warn", "warning", `some queues did not answer: ${messageOf(error)}`);
    }
    timer &&= systemClock.after(interval, () => void poll());
  }

  function summarize(queues: readonly QueueInfo[]): void {
    const levels = levelsOf(queues);
    const growth = (name: "completed" | "failed") =>
      sum(queues, ({ name: queue, totals }) => {
        const earlier = before.get(queue)?.totals[name] ?? 0;
        // Totals start afresh when a queue moves to another process.
        return totals[name] >= earlier ? totals[name] - earlier : totals[name];
      });
    const [completed, failed] = [growth("completed"), growth("failed")];
    before = new Map(queues.map((queue) => [queue.name, queue]));
    if (completed + failed === 0 && JSON.stringify(levels) === lastLevels) return;
    lastLevels = JSON.stringify(levels);

    const { workers, ...states } = levels;
    const jobs = Object.entries({ completed, failed, ...states });
    const parts = jobs.map(([name, count]) => `${grouped(count)} ${name}`);
    const message = [...parts, plural(workers, "worker")].join(", ");
    log.write("info", "summary", message, { completed, failed, ...levels });
  }

  return () => {
    timer?.cancel();
    timer = undefined;
    return client.close({ timeout: 0 });
  };
}

function levelsOf(queues: readonly QueueInfo[]) {
  return {
    running: sum(queues, ({ counts }) => counts.running),
    waiting: sum(queues, ({ counts }) => counts.waiting),
    delayed: sum(queues, ({ counts }) => counts.delayed),
    workers: sum(queues, ({ workers }) => workers),
  };
}

function sum(queues: readonly QueueInfo[], count: (queue: QueueInfo) => number): number {
  return queues.reduce((total, queue) => total + count(queue), 0);
}
