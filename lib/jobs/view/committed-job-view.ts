import type { JobEvent } from "../../model/events.js";
import type { WireFailure } from "../../model/job-info.js";
import { JOB_STATES, type JobCounts, type JobState } from "../../model/job-states.js";
import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import type { EventBus } from "./event-bus.js";
import { GroupCounter } from "./group-counts.js";
import { JobIndex } from "./job-index.js";

export type JobEventType = JobEvent["type"];
export type WireJobEvent = JobEvent<WireFailure>;

/**
 * The counts, listings and events through which peers see a queue's jobs. All of them are derived
 * from the transitions that JobStateMachine commits, so a read never has to wait for the store.
 */
export class CommittedJobView {
  readonly jobIndex = new JobIndex();
  readonly groups = new GroupCounter();
  readonly #eventBus: EventBus;
  readonly #calls: ManagedJob[] = [];
  /** How many jobs are in each state, indexed by `StateCode`. */
  readonly #counts = new Array<number>(StateCode.Removed + 1).fill(0);
  #backlogBytes = 0;
  #idleWaiters: Set<() => void> | undefined;

  constructor(eventBus: EventBus) {
    this.#eventBus = eventBus;
  }

  /** The `run` calls that have not ended, in no particular order. */
  get calls(): readonly ManagedJob[] {
    return this.#calls;
  }

  /** How many jobs are pending, delayed or waiting. */
  get backlog(): number {
    const counts = this.#counts;
    return counts[StateCode.Pending] + counts[StateCode.Delayed] + counts[StateCode.Waiting];
  }

  /** The total size of the data of the jobs in the backlog. */
  get backlogBytes(): number {
    return this.#backlogBytes;
  }

  get isEmpty(): boolean {
    return this.#counts.every((count, state) => count === 0 || state === StateCode.Removed);
  }

  /** Whether no job is pending, delayed, waiting or running. */
  get isIdle(): boolean {
    return this.backlog + this.#counts[StateCode.Running] === 0;
  }

  /** Calls `waiter` when the queue next becomes idle. Returns a function that cancels the wait. */
  onIdle(waiter: () => void): () => void {
    const waiters = (this.#idleWaiters ??= new Set()).add(waiter);
    return () => void waiters.delete(waiter);
  }

  counts(): JobCounts {
    return Object.fromEntries(JOB_STATES.map((state, i) => [state, this.#counts[i]])) as JobCounts;
  }

  /** Counts the stored jobs that are in `state`, or in any state. */
  countStored(state: JobState | undefined): number {
    const isWanted = (code: number) =>
      state === undefined ? code < JOB_STATES.length : JOB_STATES[code] === state;
    let count = this.#counts.reduce((sum, each, code) => (isWanted(code) ? sum + each : sum), 0);
    for (const call of this.#calls) if (isWanted(call.committedState)) count--;
    return count;
  }

  /** Registers a pending job. It counts towards the backlog, but peers cannot see it yet. */
  add(job: ManagedJob): void {
    this.count(StateCode.Pending, job.dataSize);
    if (job.caller) job.viewIndex = this.#calls.push(job) - 1;
    else this.jobIndex.add(job);
  }

  /** Counts a job that was restored straight into the index. `size` is that of its data. */
  count(state: StateCode, size: number, group?: string): void {
    if (group !== undefined) this.groups.move(group, StateCode.Pending, state);
    this.#counts[state]++;
    if (isBacklog(state)) this.#backlogBytes += size;
  }

  /** Makes it visible that the delay of a paged-out job is over. */
  commitReady(row: number): void {
    this.#counts[StateCode.Delayed]--;
    this.#counts[StateCode.Waiting]++;
    const { group } = this.jobIndex.placementAt(row);
    if (group !== undefined) this.groups.move(group, StateCode.Delayed, StateCode.Waiting);
    this.jobIndex.update(row, StateCode.Waiting);
  }

  /** Makes one transition of `job` visible, and publishes `event` if there is one. */
  commit(job: ManagedJob, from: StateCode, to: StateCode, event: WireJobEvent | undefined): void {
    if (from !== to) {
      this.#counts[from]--;
      this.#counts[to]++;
      this.#backlogBytes += (Number(isBacklog(to)) - Number(isBacklog(from))) * job.dataSize;
      const group = job.groupName;
      if (group !== undefined) this.groups.move(group, from, to);
      if (!job.caller) this.jobIndex.update(job.viewIndex, to);
      else if (to === StateCode.Removed) this.#removeCall(job);
    }
    if (event) this.#eventBus.publish(event);
    if (this.#idleWaiters && this.isIdle) this.#notifyIdle(this.#idleWaiters);
  }

  /** Returns an event that describes `job` in `state`, or undefined if nobody would receive it. */
  eventFor(job: ManagedJob, type: JobEventType, state: StateCode): WireJobEvent | undefined {
    const eventBus = this.#eventBus;
    if (eventBus.isEmpty || !eventBus.hasListenerFor(job.queue, job.givenId)) return undefined;
    const info = job.describe(state);
    return { type, queue: job.queue, id: info.id, job: info };
  }

  #notifyIdle(waiters: Set<() => void>): void {
    this.#idleWaiters = undefined;
    for (const waiter of waiters) waiter();
  }

  #removeCall(job: ManagedJob): void {
    const last = this.#calls.pop() as ManagedJob;
    if (last !== job) this.#calls[(last.viewIndex = job.viewIndex)] = last;
  }
}

function isBacklog(state: StateCode): boolean {
  return state <= StateCode.Waiting || state === StateCode.Pending;
}
