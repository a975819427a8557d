import type { JobInfo } from "../../model/job-info.js";
import { ADD_OPTIONS, JOB_OPTIONS, checkStart } from "../../model/options/job-options.js";
import type { AddOptions, JobOptions } from "../../model/options/table.js";
import { firstWaitOf } from "../../model/options/values.js";
import { refuseAfter } from "../../model/workflow/dependencies.js";
import { AddCall, type AddReceipt } from "../calls/add-call.js";
import type { AddSequence } from "../calls/add-sequence.js";
import { OutgoingJob } from "../calls/outgoing-job.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { RunCall, type RunOptions } from "../calls/run-call.js";
import { decodeJobError } from "../calls/subscription.js";
import type { SubmissionSpan, Telemetry, TracedSubmission } from "../telemetry.js";
import { StoredJob } from "./stored-job.js";

/** The options that a queue's jobs get unless a call gives others. */
export type JobDefaults = Omit<AddOptions, "id" | "after">;

/** What the submitters of one client share. */
export interface SubmitterOwner {
  readonly clientId: string;
  readonly telemetry: Telemetry | undefined;
  nextJobId(): string;
  sequenceFor(partition: number): AddSequence;
}

type Resolve<T> = (value: T) => void;
type Reject = (reason: unknown) => void;

const NO_OPTIONS: AddOptions = {};

/**
 * Turns the data and options of a call into jobs, and sends them. Each method either throws or calls
 * one of its callbacks. They take callbacks so that a call costs a single promise.
 */
export class JobSubmitter {
  readonly queue: QueueRef;
  readonly addDefaults: AddOptions;
  readonly #runDefaults: JobOptions;
  readonly #owner: SubmitterOwner;
  readonly #sequence: AddSequence;

  constructor(queue: QueueRef, owner: SubmitterOwner, defaults: JobDefaults | undefined) {
    this.queue = queue;
    this.#owner = owner;
    this.#sequence = owner.sequenceFor(queue.partition);
    this.addDefaults = defaults === undefined ? NO_OPTIONS : checkDefaults(defaults);
    this.#runDefaults = defaults === undefined ? NO_OPTIONS : JOB_OPTIONS.check(defaults);
  }

  run<Out>(
    data: unknown,
    given: RunOptions | undefined,
    resolve: Resolve<Out>,
    reject: Reject,
  ): RunCall<Out> {
    const defaults = this.#runDefaults;
    refuseAfter(given, "a job from run()");
    const options =
      given === undefined ? defaults : withDefaults(defaults, JOB_OPTIONS.check(given));
    const onProgress = given?.onProgress;
    if (!this.#owner.telemetry)
      return new RunCall(this.queue, data, options, onProgress, resolve, reject);
    const span = this.#startSpan("run", [{ id: options.id, name: options.name }]);
    const traced = withTrace(options, span);
    return withinSpan(
      span,
      resolve,
      reject,
      (...settle) => new RunCall(this.queue, data, traced, onProgress, ...settle),
    );
  }

  /** Returns the checked options of a stored job, with the defaults filled in. */
  addOptionsFrom(given: AddOptions | undefined): AddOptions {
    const defaults = this.addDefaults;
    return given === undefined ? defaults : withDefaults(defaults, ADD_OPTIONS.check(given));
  }

  /** Stores one job. `options` must come from {@link addOptionsFrom}. */
  add<In, Out>(
    data: In,
    options: AddOptions,
    resolve: Resolve<StoredJob<In, Out>>,
    reject: Reject,
  ): void {
    if (this.#owner.telemetry)
      return this.addAll<In, Out>([data], [options], ([job]) => resolve(job), reject);
    const job = new OutgoingJob(data, options, options.id ?? this.#owner.nextJobId());
    const done = (receipt: AddReceipt) => resolve(this.#toStoredJob(job, receipt, 0));
    this.#send([job], options.signal, done, reject);
  }

  /** Stores a job for each item, with the options at the same index. All have the same `signal`. */
  addAll<In, Out>(
    items: readonly In[],
    options: readonly AddOptions[],
    resolve: Resolve<StoredJob<In, Out>[]>,
    reject: Reject,
  ): void {
    const ids = options.map(({ id }) => id ?? this.#owner.nextJobId());
    const submit = (span: SubmissionSpan | undefined, settle: typeof resolve, fail: Reject) => {
      const jobs = items.map(
        (item, i) => new OutgoingJob(item, withTrace(options[i], span), ids[i]),
      );
      const done = (receipt: AddReceipt) =>
        settle(jobs.map((job, index) => this.#toStoredJob(job, receipt, index)));
      this.#send(jobs, options[0].signal, done, fail);
    };
    if (!this.#owner.telemetry) return submit(undefined, resolve, reject);
    const span = this.#startSpan(
      "add",
      ids.map((id, i) => ({ id, name: options[i].name })),
    );
    withinSpan(span, resolve, reject, (...settle) => submit(span, ...settle));
  }

  #startSpan(operation: TracedSubmission["operation"], jobs: TracedSubmission["jobs"]) {
    const { telemetry, clientId } = this.#owner;
    const submission = { operation, queue: this.queue.name, clientId, jobs };
    return (telemetry as Telemetry).startSubmission(submission);
  }

  #send(
    jobs: readonly OutgoingJob[],
    signal: AbortSignal | undefined,
    resolve: Resolve<AddReceipt>,
    reject: Reject,
  ): void {
    this.queue.router.checkOpen();
    signal?.throwIfAborted();
    new AddCall(this.queue, this.#sequence, jobs, signal, resolve, reject);
  }

  #toStoredJob<In, Out>(
    job: OutgoingJob,
    { createdAtMicros, existing }: AddReceipt,
    index: number,
  ): StoredJob<In, Out> {
    const existingJob = existing?.get(index);
    if (existingJob) return new StoredJob(this.queue, decodeJobError(existingJob));
    // The manager sends only the creation time, because the client already has the other fields.
    const createdAt = Math.floor((createdAtMicros + index) / 1000);
    const dueAt = Math.max(
      createdAt + Math.max(job.sentDelay, firstWaitOf(job.options.debounce)),
      job.options.at ?? 0,
    );
    const hasDependencies = Boolean(job.options.after?.length);
    const info: JobInfo = {
      id: job.id,
      queue: this.queue.name,
      name: job.options.name,
      group: job.group,
      waitingFor: hasDependencies ? "jobs" : undefined,
      state: hasDependencies || dueAt > createdAt ? "delayed" : "waiting",
      stored: true,
      priority: job.priority,
      failures: 0,
      progress: 0,
      createdAt,
      dueAt: !hasDependencies && dueAt > createdAt ? dueAt : undefined,
    };
    return new StoredJob(this.queue, info);
  }
}

function checkDefaults(given: JobDefaults): AddOptions {
  const defaults = ADD_OPTIONS.check(given, "defaults", "a job");
  if (defaults.id !== undefined) throw new TypeError("defaults cannot include an id");
  refuseAfter(defaults, "defaults");
  return checkStart(defaults);
}

/** Both objects must have been checked, so that neither has an option that is `undefined`. */
export function withDefaults<T extends JobOptions>(defaults: T, options: T): T {
  checkStart(options);
  if (defaults === NO_OPTIONS) return options;
  const merged = { ...defaults, ...options };
  if (options.at !== undefined) delete merged.delay;
  else if (options.delay !== undefined) delete merged.at;
  return merged;
}

function withTrace(options: AddOptions, span: SubmissionSpan | undefined): AddOptions {
  return span?.headers ? Object.assign({ trace: span.headers }, options) : options;
}

/** Calls `submit` with callbacks that end `span`, and also ends it if `submit` throws. */
function withinSpan<T, Call>(
  span: SubmissionSpan,
  resolve: Resolve<T>,
  reject: Reject,
  submit: (resolve: Resolve<T>, reject: Reject) => Call,
): Call {
  // An add that was aborted is rejected at once, and is resolved too when its answer comes.
  let hasEnded = false;
  const end = (outcome: PromiseSettledResult<T>) => {
    if (!hasEnded) span.end(outcome);
    hasEnded = true;
  };
  try {
    return submit(
      (value) => {
        end({ status: "fulfilled", value });
        resolve(value);
      },
      (reason) => {
        end({ status: "rejected", reason });
        reject(reason);
      },
    );
  } catch (reason) {
    end({ status: "rejected", reason });
    throw reason;
  }
}
