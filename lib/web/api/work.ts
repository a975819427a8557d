// These routes add jobs, run jobs, and wait for a result or for an idle queue.

import { unwatchSignal, watchSignal } from "../../base/async/abort.js";
import { forEachInSlices } from "../../base/async/time-slicing.js";
import { checkDuration, wrongType } from "../../base/check.js";
import { systemClock } from "../../base/clock.js";
import { type ErrorCode, hasCode, messageOf } from "../../base/errors.js";
import { isOwnError } from "../../base/received-errors.js";
import type { Queue } from "../../client/queue/queue.js";
import { portableNamesOf, ADD_OPTIONS, JOB_OPTIONS } from "../../model/options/job-options.js";
import { checkJsonFields } from "../../model/options/json-fields.js";
import type { AddOptions } from "../../model/options/table.js";
import { jsonReplyInSlices } from "../http/json-slices.js";
import { HttpError } from "../http/http-error.js";
import { type Reply, jsonReply } from "../http/reply.js";
import type { RouteRequest, HttpRoute } from "../http/router.js";
import { JOB_PATH, QUEUE_PATH, readBodyFields, jobIdOf, queryOf, queueOf } from "./input.js";
import { toApiFailure, toApiJob } from "./output.js";

const RUN_BODY_FIELDS = ["data", ...portableNamesOf(JOB_OPTIONS)];
const BATCH_JOB_FIELDS = ["data", ...portableNamesOf(ADD_OPTIONS)];
const ADD_BODY_FIELDS = [...BATCH_JOB_FIELDS, "jobs"];

/** This bounds the work and memory that one body full of tiny jobs can demand of the manager. */
const MAX_JOBS_PER_REQUEST = 100_000;

/**
 * The codes that mean that the call failed, and not the job, when the error comes from slotyard
 * itself. The job's outcome is then unknown.
 */
const CALL_ERROR_CODES: ErrorCode[] = [
  "ERR_AUTH",
  "ERR_CLOSED",
  "ERR_FULL",
  "ERR_STORE",
  "ERR_TOO_LARGE",
  "ERR_UNREACHABLE",
  "ERR_UNSUPPORTED",
];

export const workRoutes: HttpRoute[] = [
  { method: "POST", path: `${QUEUE_PATH}/jobs`, handle: handleAdd },
  { method: "POST", path: `${QUEUE_PATH}/run`, handle: handleRun },
  { method: "GET", path: `${JOB_PATH}/result`, query: ["timeout"], handle: handleResult },
  { method: "GET", path: `${QUEUE_PATH}/idle`, query: ["timeout"], handle: handleIdle },
];

async function handleAdd(request: RouteRequest): Promise<Reply> {
  const queue = queueOf(request);
  const { data, jobs, ...given } = await readBodyFields(request, ADD_BODY_FIELDS);
  const options = ADD_OPTIONS.check(given);
  if (jobs === undefined) return jsonReply(toApiJob(await queue.add(data, options)), 201);
  if (data !== undefined) throw new TypeError("give either data or jobs, not both");
  const apiJobs: unknown[] = [];
  await forEachInSlices(await addBatch(queue, jobs, options), (job) => apiJobs.push(toApiJob(job)));
  return jsonReplyInSlices({ jobs: apiJobs }, 201);
}

async function addBatch(queue: Queue, jobs: unknown, shared: AddOptions) {
  if (!Array.isArray(jobs)) throw wrongType("jobs", "an array", jobs);
  if (jobs.length > MAX_JOBS_PER_REQUEST) {
    throw new HttpError(
      "ERR_TOO_LARGE",
      `a request may add ${MAX_JOBS_PER_REQUEST} jobs; got ${jobs.length}`,
    );
  }
  if (shared.id !== undefined)
    throw new TypeError("one id cannot name several jobs; give each its own");
  const items: (AddOptions & { data: unknown })[] = [];
  const ownNames = new Set<keyof AddOptions>();
  await forEachInSlices(jobs, (job, index) => {
    const { data, ...own } = checkJsonFields(`jobs[${index}]`, job, BATCH_JOB_FIELDS);
    try {
      items.push({ data, ...ADD_OPTIONS.check(own) });
      for (const name in own) ownNames.add(name as keyof AddOptions);
    } catch (cause) {
      throw new TypeError(`jobs[${index}]: ${messageOf(cause)}`, { cause });
    }
  });
  const optionOf = (name: keyof AddOptions) => (_data: unknown, index: number) =>
    items[index][name] ?? shared[name];
  const ownOptions = [...ownNames].map((name) => [name, optionOf(name)] as const);
  return queue.addAll(
    items.map(({ data }) => data),
    { ...shared, ...Object.fromEntries(ownOptions) },
  );
}

async function handleRun(request: RouteRequest): Promise<Reply> {
  const queue = queueOf(request);
  const { data, ...given } = await readBodyFields(request, RUN_BODY_FIELDS);
  const options = { ...JOB_OPTIONS.check(given), signal: request.signal };
  const value = await queue.run(data, options).catch((error: unknown) => {
    // Slotyard throws these two classes for the caller's mistakes, such as an unknown lane.
    const isMisuse = error instanceof TypeError || error instanceof RangeError;
    throw isMisuse && isOwnError(error) ? error : wrapJobFailure(error, CALL_ERROR_CODES);
  });
  return resultReply(value);
}

async function handleResult(request: RouteRequest): Promise<Reply> {
  const queue = queueOf(request);
  const id = jobIdOf(request);
  for (let limit = timeoutOf(request); ; limit = Infinity) {
    try {
      const wait = (signal: AbortSignal) => queue.result(id, { signal });
      return await resultReply(await waitWithTimeout(limit, request.signal, wait));
    } catch (error) {
      if (error !== WAIT_TIMED_OUT)
        throw wrapJobFailure(error, [...CALL_ERROR_CODES, "ERR_NOT_FOUND"]);
    }
    // A short timeout can expire before the result of a finished job arrives. If the job has
    // finished or is gone, the loop therefore waits again with no timeout.
    const job = await queue.get(id);
    if (job && job.state !== "completed" && job.state !== "failed")
      return jsonReply(toApiJob(job), 202);
  }
}

async function handleIdle(request: RouteRequest): Promise<Reply> {
  const queue = queueOf(request);
  try {
    await waitWithTimeout(timeoutOf(request), request.signal, (signal) => queue.onIdle({ signal }));
    return jsonReply({ idle: true });
  } catch (error) {
    if (error !== WAIT_TIMED_OUT) throw error;
  }
  // A short timeout can expire before the answer about an idle queue arrives.
  const { delayed, waiting, running } = await queue.counts();
  const idle = delayed + waiting + running === 0;
  return jsonReply({ idle }, idle ? 200 : 202);
}

function timeoutOf(request: RouteRequest): number {
  const { timeout = Infinity } = queryOf<{ timeout?: number }>(request, "timeout");
  return checkDuration("timeout", timeout);
}

const WAIT_TIMED_OUT = Symbol();

/**
 * Calls `wait` with a signal that aborts when `outer` does, or with the reason {@link
 * WAIT_TIMED_OUT} after `ms` milliseconds.
 */
async function waitWithTimeout<T>(
  ms: number,
  outer: AbortSignal,
  wait: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  outer.throwIfAborted();
  // This avoids AbortSignal.any, which on Node 20 leaks an entry on `outer` for each request.
  const controller = new AbortController();
  const watcher = { aborted: (reason: unknown) => controller.abort(reason) };
  const timer = systemClock.after(ms, () => controller.abort(WAIT_TIMED_OUT));
  watchSignal(outer, watcher);
  try {
    return await wait(controller.signal);
  } finally {
    timer.cancel();
    unwatchSignal(outer, watcher);
  }
}

function resultReply(value: unknown): Promise<Reply> {
  return jsonReplyInSlices({ result: value ?? null });
}

/**
 * Wraps a job's error in `ERR_JOB_FAILED`. An `HttpError`, or slotyard's own error with one of
 * `callErrorCodes`, is a failure of the call, and is returned unchanged.
 */
function wrapJobFailure(cause: unknown, callErrorCodes: readonly ErrorCode[]): unknown {
  if (cause instanceof HttpError) return cause;
  if (isOwnError(cause) && callErrorCodes.some((code) => hasCode(cause, code))) return cause;
  const message = `the job failed: ${messageOf(cause)}`;
  return new HttpError("ERR_JOB_FAILED", message, {
    fields: { cause: toApiFailure(cause) ?? null },
  });
}
