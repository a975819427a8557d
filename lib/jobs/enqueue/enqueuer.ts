import { STEP_SIZE, type Steps, forEachInSteps } from "../../base/async/time-slicing.js";
import { SlotyardError } from "../../base/errors.js";
import type { Dispatcher } from "../../dispatch/index.js";
import { firstWaitOf } from "../../model/options/values.js";
import type { JobPager } from "../backlog/job-pager.js";
import type { PartitionContext } from "../context.js";
import { ManagedJob, type RunCaller, type SubmittedJob } from "../job/job.js";
import { timeOfSerial } from "../job/serial-generator.js";
import type { JobStateMachine } from "../job/state-machine.js";
import type { JobWriter } from "../persistence/job-writer.js";
import type { QueueConfig } from "../queue/queue-config.js";
import type { QueueParts } from "../queue/queue-parts.js";
import type { CommittedJobView } from "../view/committed-job-view.js";
import type { IdempotencyKey } from "./deduplicator.js";
import { earliestStartOf, prepareDispatch } from "./dispatch-options.js";
import {
  type EnqueueCaller,
  EnqueueSequencer,
  type EnqueueTarget,
  PendingEnqueue,
} from "./pending-enqueue.js";

/**
 * The only way for a job to enter a queue. Requests from clients use it, and so must any feature
 * that creates jobs inside the manager: it needs no connection.
 */
export class Enqueuer implements EnqueueTarget {
  readonly sequencer = new EnqueueSequencer();
  readonly dispatcher: Dispatcher<ManagedJob>;
  readonly view: CommittedJobView;
  readonly writer: JobWriter;
  readonly states: JobStateMachine;
  readonly pager: JobPager;
  readonly #queue: string;
  readonly #config: QueueConfig;
  readonly #context: PartitionContext;
  #wasUsed = true;
  #isClosed = false;

  constructor(queue: QueueParts & { readonly pager: JobPager }, context: PartitionContext) {
    const { name, dispatcher, config, view, writer, states, pager } = queue;
    this.writer = writer;
    this.pager = pager;
    this.dispatcher = dispatcher;
    this.view = view;
    this.states = states;
    this.#queue = name;
    this.#config = config;
    this.#context = context;
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /**
   * Stores all of `jobs` or none of them, tells `caller` which, and then dispatches them. A job
   * whose id is taken is skipped. With an `idempotencyKey`, a repeat of this call adds nothing,
   * even after the first call's jobs are gone.
   */
  add(
    jobs: readonly SubmittedJob[],
    caller: EnqueueCaller,
    idempotencyKey?: IdempotencyKey,
  ): PendingEnqueue {
    return new PendingEnqueue(this, this.#context, jobs, caller, idempotencyKey);
  }

  /** Dispatches a job that is never stored. `caller` may get the outcome before this returns. */
  run(submission: SubmittedJob, caller: RunCaller): ManagedJob {
    this.dispatcher.checkLanes(submission.options.lanes);
    this.checkRoom(1, submission.bytes.length);
    const serial = this.#context.serials.next();
    const job = this.accept(submission, serial, timeOfSerial(serial), caller);
    this.dispatch(job);
    return job;
  }

  checkRoom(jobs: number, bytes: number): void {
    this.checkLimits(jobs, bytes);
    this.#context.policy.memory?.admit(jobs, bytes);
  }

  /** Throws `ERR_FULL` unless the queue's own limits allow this many more jobs and bytes. */
  checkLimits(jobs: number, bytes: number): void {
    const { maxWaiting, maxWaitingBytes } = this.#config.current;
    const isTooMany = this.view.backlog + jobs > maxWaiting;
    if (!isTooMany && this.view.backlogBytes + bytes <= maxWaitingBytes) return;
    const limit = isTooMany
      ? `maxWaiting is ${maxWaiting}`
      : `maxWaitingBytes is ${maxWaitingBytes}`;
    const message = `the queue ${JSON.stringify(this.#queue)} is full: its ${limit}`;
    throw new SlotyardError("ERR_FULL", message);
  }

  accept(submission: SubmittedJob, serial: number, time: number, caller?: RunCaller): ManagedJob {
    const job = new ManagedJob(this.#queue, serial, submission, caller);
    const { delay, at, debounce } = submission.options;
    if (time !== serial) job.ensureRuntime().createdAt = Math.floor(time / 1000);
    if ((delay ?? at ?? debounce) !== undefined) {
      const dueAt = Math.max(earliestStartOf(job), job.createdAt + firstWaitOf(debounce));
      if (dueAt > job.createdAt) job.ensureRuntime().dueAt = dueAt;
    }
    this.#wasUsed = true;
    this.#context.streams.hold(submission.streams);
    this.view.add(job);
    return job;
  }

  /**
   * Gives the dispatcher a job that is new, restored or retried. The stored job that has its key,
   * if there is one, must be resident.
   */
  dispatch(job: ManagedJob): void {
    this.pager.charge(job);
    this.dispatcher.add(job, prepareDispatch(job));
  }

  *dispatchAll(jobs: readonly ManagedJob[]): Steps {
    const { dispatcher, pager } = this;
    let isMixed = false as boolean;
    yield* forEachInSteps(jobs, ({ priority }) => (isMixed ||= priority !== jobs[0].priority));
    // If all the jobs have one priority, the first of them may start before the last is dispatched.
    const resumeAll = isMixed ? dispatcher.suspend() : undefined;
    for (let start = 0; start < jobs.length; start += STEP_SIZE) {
      if (start > 0) yield;
      const step = jobs.slice(start, start + STEP_SIZE);
      if (pager.hasPagedOut) yield* pager.pageInKeysInSteps(step);
      if (this.#isClosed) break;
      const resume = dispatcher.suspend();
      for (const job of step) this.dispatch(job);
      pager.pageOutNew(step);
      resume();
    }
    resumeAll?.();
  }

  /** Resolves once each add that arrived before this call has been dispatched or refused. */
  async settleAdds(): Promise<void> {
    await this.sequencer.drain();
    await this.#context.writes.sync();
    await this.sequencer.drain();
  }

  /** Returns true if an add is under way, or if a job has been accepted since the last call. */
  pollActivity(): boolean {
    const wasUsed = this.#wasUsed;
    this.#wasUsed = false;
    return wasUsed || !this.sequencer.isIdle;
  }

  close(): void {
    this.#isClosed = true;
  }
}
