import type { DispatchOptions } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";

/**
 * What the dispatcher is told of a new, restored or renewed job. Every field is named, so that all
 * such objects have one shape: a spread of the job's options made this several times as slow.
 */
export function dispatchOptionsOf(job: ManagedJob): DispatchOptions {
  const { options, runtime, caller } = job;
  const { key, timeout, waitTimeout } = options;
  return {
    priority: runtime?.priority ?? job.priority,
    lanes: options.lanes,
    delay: runtime?.dueAt ? Math.max(0, runtime.dueAt - Date.now()) : undefined,
    timeout,
    waitTimeout,
    runTimeout: options.runTimeout,
    stallTimeout: options.stallTimeout,
    retries: options.retries,
    backoff: options.backoff,
    key: key === undefined ? undefined : (caller ? "run:" : "add:") + key,
    failures: runtime?.failures || undefined,
    hasStarted: runtime?.hasStarted,
    age: (timeout ?? waitTimeout) === undefined ? undefined : ageOf(job),
  };
}

function ageOf({ options, runtime, caller, createdAt }: ManagedJob): number {
  if (runtime?.retriedAt) return Date.now() - runtime.retriedAt;
  return (options.age ?? 0) + (caller ? 0 : Date.now() - createdAt);
}
