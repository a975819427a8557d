import type { DispatchOptions } from "../../dispatch/index.js";
import type { Job } from "../job/job.js";

/**
 * What the dispatcher is told of a new, restored or renewed job. Every field is named, so that all
 * such objects have one shape: a spread of the job's options made this several times as slow.
 */
export function dispatchOptionsOf(job: Job): DispatchOptions {
  const { options, history, caller } = job;
  const { key, timeout, waitTimeout } = options;
  return {
    priority: history?.priority ?? job.priority,
    lanes: options.lanes,
    delay: history?.dueAt ? Math.max(0, history.dueAt - Date.now()) : undefined,
    timeout,
    waitTimeout,
    runTimeout: options.runTimeout,
    stallTimeout: options.stallTimeout,
    retries: options.retries,
    backoff: options.backoff,
    key: key === undefined ? undefined : (caller ? "run:" : "add:") + key,
    failures: history?.failures || undefined,
    hasStarted: history?.hasStarted,
    age: (timeout ?? waitTimeout) === undefined ? undefined : ageOf(job),
  };
}

function ageOf({ options, history, caller, createdAt }: Job): number {
  if (history?.renewedAt) return Date.now() - history.renewedAt;
  return (options.age ?? 0) + (caller ? 0 : Date.now() - createdAt);
}
