// The callers that are waiting for a stored job's outcome, through `result()`.

import { toFault } from "../../model/fault.js";
import { notFoundError } from "../../model/names.js";
import type { JobFailure } from "./failure.js";
import type { ManagedJob, OutcomeWaiter } from "./job.js";

/** Returns a function that removes the waiter again. */
export function addWaiter(job: ManagedJob, waiter: OutcomeWaiter): () => void {
  const runtime = job.ensureRuntime();
  if (!runtime.waiter) runtime.waiter = waiter;
  else (runtime.otherWaiters ??= new Set()).add(waiter);
  return () => {
    if (runtime.waiter === waiter) runtime.waiter = undefined;
    else runtime.otherWaiters?.delete(waiter);
  };
}

/** Gives `waiter` the outcome of a job that has ended. */
export function deliverOutcome(job: ManagedJob, waiter: OutcomeWaiter): void {
  const runtime = job.ensureRuntime();
  const { result, failure } = runtime;
  runtime.wasDelivered = true;
  if (result) waiter.completed(result);
  else waiter.failed(failure as JobFailure);
}

export function deliverOutcomeToAll(job: ManagedJob): void {
  answerWaiters(job, deliverOutcome);
}

/** Tells each waiter that the job no longer exists. */
export function rejectWaiters(job: ManagedJob): void {
  answerWaiters(job, reportMissing);
}

function reportMissing(job: ManagedJob, waiter: OutcomeWaiter): void {
  waiter.failed(toFault(notFoundError(job.queue, "job", job.givenId)));
}

function answerWaiters(job: ManagedJob, answer: typeof deliverOutcome): void {
  const runtime = job.ensureRuntime();
  const { waiter, otherWaiters } = runtime;
  runtime.waiter = runtime.otherWaiters = undefined;
  if (waiter) answer(job, waiter);
  if (otherWaiters) for (const other of otherWaiters) answer(job, other);
}
