import type { DispatchOptions } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";

/**
 * Returns the options with which a new, restored or manually retried job enters the dispatcher.
 * Every field is listed so that all these objects have one V8 shape. Spreading the job's options is
 * several times slower.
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

/** Returns how many milliseconds of the job's `timeout` and `waitTimeout` have already passed. */
function ageOf({ options, runtime, caller, createdAt }: ManagedJob): number {
  if (runtime?.retriedAt) return Date.now() - runtime.retriedAt;
  return (options.age ?? 0) + (caller ? 0 : Date.now() - createdAt);
}
