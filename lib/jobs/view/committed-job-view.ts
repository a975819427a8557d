import { JOB_STATES, type JobCounts } from "../../model/job-states.js";
import type { JobEvent } from "../../model/events.js";
import type { WireFailure } from "../../model/job-info.js";
import { JobIndex } from "./job-index.js";
import type { PartitionContext } from "../context.js";
import { type ManagedJob, StateCode } from "../job/job.js";
import { jobKey, writeJob } from "../persistence/job-records.js";

type EventType = JobEvent["type"];

/**
 * What peers can see of a queue's jobs. A change that must be stored is shown only once it is, and
 * later changes to the same job keep their turn behind it. So nothing that a peer was told of can be
 * undone by a crash, and reading never has to wait for the store.
 */
export class CommittedJobView {
  readonly jobIndex = new JobIndex();
  readonly #context: PartitionContext;
  /** By `Shown`. */
  readonly #counts = new Array<number>(StateCode.Removed + 1).fill(0);
  #backlogBytes = 0;

  constructor(context: PartitionContext) {
    this.#context = context;
  }

  /** How many jobs have been accepted and not started. */
  get backlog(): number {
    return (
      this.#counts[StateCode.Pending] +
      this.#counts[StateCode.Delayed] +
      this.#counts[StateCode.Waiting]
    );
  }

  get backlogBytes(): number {
    return this.#backlogBytes;
  }

  get isEmpty(): boolean {
    return this.#counts.every((count, shown) => count === 0 || shown === StateCode.Removed);
  }

  counts(): JobCounts {
    return Object.fromEntries(JOB_STATES.map((state, i) => [state, this.#counts[i]])) as JobCounts;
  }

  /** Takes in a new job, which is not yet visible. */
  admit(job: ManagedJob): void {
    this.#counts[StateCode.Pending]++;
    this.#backlogBytes += job.data.length;
    if (!job.caller) this.jobIndex.add(job);
  }

  /** Has a stored job's record written again, as it is by then. */
  save(job: ManagedJob): void {
    const { writes } = this.#context;
    if (job.caller || !writes.isDurable || job.runtime?.isRemoved) return;
    writes.save(jobKey(job), job, writeJob);
  }

  /** Shows a change that a restart may undo, such as a start. */
  announce(job: ManagedJob, type: EventType, shown: StateCode): void {
    const event = this.#eventFor(job, type, shown);
    if (job.unshown === 0) this.#show(job, shown, event);
    else this.#showLater(job, shown, event, undefined);
  }

  /** Shows a change, and then calls `then`, once all that was saved or deleted so far is stored. */
  announceWhenStored(job: ManagedJob, type: EventType, shown: StateCode, then?: () => void): void {
    if (job.caller) this.announce(job, type, shown);
    else this.#showLater(job, shown, this.#eventFor(job, type, shown), then);
  }

  /** Changes a job's shown state with no event. */
  set(job: ManagedJob, shown: StateCode): void {
    this.#counts[job.shown]--;
    this.#counts[shown]++;
    this.#backlogBytes +=
      (Number(isBacklog(shown)) - Number(isBacklog(job.shown))) * job.data.length;
    job.shown = shown;
    if (!job.caller) this.jobIndex.update(job);
  }

  #showLater(
    job: ManagedJob,
    shown: StateCode,
    event: JobEvent<WireFailure> | undefined,
    then: (() => void) | undefined,
  ): void {
    const runtime = job.ensureRuntime();
    runtime.uncommittedChanges++;
    this.#context.writes.afterSync(() => {
      runtime.uncommittedChanges--;
      // A completed job has a failure only if the store could not hold its result.
      if (shown === StateCode.Completed && runtime.failure)
        [shown, event] = [StateCode.Failed, undefined];
      this.#show(job, shown, event ?? this.#lateEvent(job, shown));
      then?.();
    });
  }

  #show(job: ManagedJob, shown: StateCode, event: JobEvent<WireFailure> | undefined): void {
    if (shown !== job.shown) this.set(job, shown);
    if (event) this.#context.eventBus.publish(event);
  }

  /** Made when the change happens, since the job may have moved on by the time that it is shown. */
  #eventFor(job: ManagedJob, type: EventType, shown: StateCode): JobEvent<WireFailure> | undefined {
    const { eventBus } = this.#context;
    if (eventBus.isEmpty || !eventBus.hasListenerFor(job.queue, job.givenId)) return undefined;
    const info = job.describe(shown === StateCode.Removed ? lastStateOf(job) : shown);
    return { type, queue: job.queue, id: info.id, job: info };
  }

  /** Whoever began to watch while an end was being stored must still hear of it. */
  #lateEvent(job: ManagedJob, shown: StateCode): JobEvent<WireFailure> | undefined {
    if (shown === StateCode.Completed) return this.#eventFor(job, "completed", shown);
    if (shown === StateCode.Failed) return this.#eventFor(job, "failed", shown);
    return shown === StateCode.Removed ? this.#eventFor(job, "removed", shown) : undefined;
  }
}

function isBacklog(shown: StateCode): boolean {
  return shown <= StateCode.Waiting || shown === StateCode.Pending;
}

function lastStateOf({ runtime, shown }: ManagedJob): StateCode {
  if (!runtime?.finishedAt) return shown;
  return runtime.result ? StateCode.Completed : StateCode.Failed;
}
