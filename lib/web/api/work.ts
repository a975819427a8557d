// Asking for work to be done, and waiting for what comes of it.

import { unwatchSignal, watchSignal } from "../../base/async/abort.js";
import { forEachInSlices } from "../../base/async/time-slicing.js";
import { checkDuration, wrongType } from "../../base/check.js";
import { systemClock } from "../../base/clock.js";
import { type ErrorCode, hasCode, messageOf } from "../../base/errors.js";
import { isOwnError } from "../../base/received-errors.js";
import type { Queue } from "../../client/queue/queue.js";
import { portableNamesOf, ADD_OPTIONS, JOB_OPTIONS } from "../../model/options/job-options.js";
import type { AddOptions } from "../../model/options/table.js";
import { jsonInSlices } from "../http/json-slices.js";
import { Refusal } from "../http/http-error.js";
import { type Reply, json } from "../http/reply.js";
import type { Call, Route } from "../http/router.js";
import { JOB, QUEUE, bodyOf, fieldsOf, idOf, numberIn, queueOf } from "./input.js";
import { showFailure, showJob } from "./jobs.js";

const OF_ITEM = ["data", "id", "key", "priority"];
const OF_RUN = ["data", ...portableNamesOf(JOB_OPTIONS)];
const OF_ADD = ["data", ...portableNamesOf(ADD_OPTIONS), "jobs"];

/** Bounds what one body of tiny jobs can make the manager build in one go. */
const MAX_BATCH = 100_000;

/** With one of these from slotyard itself a call has failed, and says nothing of how its job went. */
const CALL_FAILURES: ErrorCode[] = [
  "ERR_AUTH",
  "ERR_CLOSED",
  "ERR_FULL",
  "ERR_STORE",
  "ERR_TOO_LARGE",
  "ERR_UNREACHABLE",
];

export const workRoutes: Route[] = [
  { method: "POST", path: `${QUEUE}/jobs`, answer: add },
  { method: "POST", path: `${QUEUE}/run`, answer: run },
  { method: "GET", path: `${JOB}/result`, query: ["timeout"], answer: result },
];

async function add(call: Call): Promise<Reply> {
  const queue = queueOf(call);
  const { data, jobs, ...given } = await bodyOf(call, OF_ADD);
  const options = ADD_OPTIONS.check(given);
  if (jobs === undefined) return json(showJob(await queue.add(data, options)), 201);
  if (data !== undefined) throw new TypeError("give either data or jobs, not both");
  const shown: unknown[] = [];
  await forEachInSlices(await addAll(queue, jobs, options), (job) => shown.push(showJob(job)));
  return jsonInSlices({ jobs: shown }, 201);
}

async function addAll(queue: Queue, jobs: unknown, shared: AddOptions) {
  if (!Array.isArray(jobs)) throw wrongType("jobs", "an array", jobs);
  if (jobs.length > MAX_BATCH) {
    throw new Refusal("ERR_TOO_LARGE", `a request may add ${MAX_BATCH} jobs; got ${jobs.length}`);
  }
  if (shared.id !== undefined)
    throw new TypeError("one id cannot name several jobs; give each its own");
  const items: (AddOptions & { data: unknown })[] = [];
  await forEachInSlices(jobs, (job, index) => {
    const { data, ...own } = fieldsOf(`jobs[${index}]`, job, OF_ITEM);
    try {
      items.push({ data, ...ADD_OPTIONS.check(own) });
    } catch (cause) {
      throw new TypeError(`jobs[${index}]: ${messageOf(cause)}`, { cause });
    }
  });
  return queue.addAll(
    items.map(({ data }) => data),
    {
      ...shared,
      id: (_data, index) => items[index].id,
      key: (_data, index) => items[index].key ?? shared.key,
      priority: (_data, index) => items[index].priority ?? shared.priority,
    },
  );
}

async function run(call: Call): Promise<Reply> {
  const queue = queueOf(call);
  const { data, ...given } = await bodyOf(call, OF_RUN);
  const options = { ...JOB_OPTIONS.check(given), signal: call.signal };
  const value = await queue.run(data, options).catch((error: unknown) => {
    // Slotyard throws these two for the caller's mistakes, such as a lane that does not exist.
    const isMisuse = error instanceof TypeError || error instanceof RangeError;
    throw isMisuse && isOwnError(error) ? error : failed(error, CALL_FAILURES);
  });
  return completed(value);
}

async function result(call: Call): Promise<Reply> {
  const queue = queueOf(call);
  const id = idOf(call);
  const timeout = checkDuration("timeout", numberIn(call.params.timeout) ?? Infinity);
  for (let limit = timeout; ; limit = Infinity) {
    try {
      const wait = (signal: AbortSignal) => queue.result(id, { signal });
      return await completed(await within(limit, call.signal, wait));
    } catch (error) {
      if (error !== TIME_IS_UP) throw failed(error, [...CALL_FAILURES, "ERR_NOT_FOUND"]);
    }
    // A short timeout can pass while the outcome of a job that has ended is on its way.
    const job = await queue.get(id);
    if (job && job.state !== "completed" && job.state !== "failed") return json(showJob(job), 202);
  }
}

const TIME_IS_UP = Symbol();

/** Calls `wait` with a signal that aborts with `outer`, or after `ms` with {@link TIME_IS_UP}. */
async function within<T>(
  ms: number,
  outer: AbortSignal,
  wait: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  outer.throwIfAborted();
  // Not AbortSignal.any, which on Node 20 leaves an entry on `outer` for each request.
  const controller = new AbortController();
  const watcher = { aborted: (reason: unknown) => controller.abort(reason) };
  const timer = systemClock.after(ms, () => controller.abort(TIME_IS_UP));
  watchSignal(outer, watcher);
  try {
    return await wait(controller.signal);
  } finally {
    timer.cancel();
    unwatchSignal(outer, watcher);
  }
}

function completed(value: unknown): Promise<Reply> {
  return jsonInSlices({ result: value ?? null });
}

function failed(cause: unknown, ofCall: readonly ErrorCode[]): unknown {
  if (cause instanceof Refusal) return cause;
  if (isOwnError(cause) && ofCall.some((code) => hasCode(cause, code))) return cause;
  const message = `the job failed: ${messageOf(cause)}`;
  return new Refusal("ERR_JOB_FAILED", message, { fields: { cause: showFailure(cause) ?? null } });
}
