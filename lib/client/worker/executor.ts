import { isThenable } from "../../base/async/thenable.js";
import type { SlotSettings } from "../../model/options/job-options.js";
import type { Telemetry } from "../telemetry.js";
import type { JobAttempt } from "./attempt.js";
import type { Handler } from "./handlers.js";

/** Calls the user's handler for the attempts that a worker receives, and gives each its outcome. */
export interface JobExecutor {
  /** The slots that the manager may fill. */
  readonly slots: SlotSettings;
  /** Whether a job can be suspended without holding up another. */
  readonly canSuspend: boolean;
  /** Applies the worker's own settings. Throws if the executor cannot work with them. */
  configure(slots: SlotSettings): void;
  /** Takes an attempt whose `job` is ready. */
  execute(attempt: JobAttempt): void;
  /** Hands back the attempts that the handler has not been called for. */
  drain(): void;
}

/** What an executor needs from its worker. */
export interface ExecutorHost {
  readonly id: string;
  readonly queue: string;
  readonly telemetry: Telemetry | undefined;
  /** Tells the manager the executor's new `slots`. */
  onSlotsChanged(): void;
}

/** Calls `handler`, within a span for these attempts if the worker has telemetry. */
export function callHandler<Argument>(
  { id: clientId, queue, telemetry }: ExecutorHost,
  attempts: readonly JobAttempt[],
  handler: (argument: Argument) => unknown,
  argument: Argument,
): unknown {
  if (!telemetry) return handler(argument);
  const jobs = attempts.map(({ job: { id, name, attempt }, details }) => ({
    id,
    name,
    attempt,
    headers: details.trace,
  }));
  return telemetry.traceProcessing({ queue, clientId, jobs }, () => handler(argument));
}

/** Calls a handler once for each job, as soon as the job arrives. */
export class SingleJobExecutor implements JobExecutor {
  readonly canSuspend = true;
  slots: SlotSettings;
  readonly #handler: Handler;
  readonly #host: ExecutorHost;

  constructor(handler: Handler, slots: SlotSettings, host: ExecutorHost) {
    this.slots = slots;
    this.#handler = handler;
    this.#host = host;
  }

  configure(slots: SlotSettings): void {
    this.slots = slots;
  }

  execute(attempt: JobAttempt): void {
    const handler = this.#handler;
    attempt.announceStart();
    try {
      const result = this.#host.telemetry
        ? callHandler(
            this.#host,
            [attempt],
            (job) => untilSuspended(attempt, handler(job)),
            attempt.job,
          )
        : handler(attempt.job);
      if (!isThenable(result)) return attempt.complete(result);
      attempt.settled = Promise.resolve(result).then(
        (value) => attempt.complete(value),
        (error: unknown) => attempt.fail(error),
      );
    } catch (error) {
      attempt.fail(error);
    }
  }

  drain(): void {
    // No attempt ever waits here.
  }
}

/** Makes the span of a handler end when its job is suspended. The attempt ignores that result. */
function untilSuspended(attempt: JobAttempt, result: unknown): unknown {
  if (!isThenable(result)) return result;
  return new Promise((resolve, reject) => {
    attempt.onSuspended = () => resolve(undefined);
    result.then(resolve, reject);
  });
}
