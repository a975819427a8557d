import type { CompactBytes } from "../../base/binary/fields.js";
import type { QueueTotals } from "../../model/queue-info.js";
import type { ReleaseOptions } from "../../model/release.js";
import type { QueueGroups } from "../groups/queue-groups.js";
import type { DuplicateFanOut } from "../job/duplicate-fan-out.js";
import type { ManagedJob, OpaquePayload } from "../job/job.js";
import { cachedNow } from "../time/cached-now.js";
import type { Assignment, RegisteredWorker } from "../workers/registered-worker.js";
import type { WorkerPool } from "../workers/worker-pool.js";
import type { HistoryRecorder } from "./history-recorder.js";
import type { QueueHold } from "./queue-hold.js";
import type { QueueParts } from "./queue-parts.js";
import { recordDuration } from "./totals.js";

/** The parts of a queue that its {@link WorkerReports} uses. */
export interface WorkerReportsOwner extends QueueParts {
  readonly workers: WorkerPool;
  readonly history: HistoryRecorder;
  readonly hold: QueueHold;
  readonly groups: QueueGroups;
  readonly totals: QueueTotals;
  requeue(primaries: readonly ManagedJob[], delay: number): void;
}

/**
 * Applies what workers report about their attempts. A report with an unknown token is for an
 * attempt that has been aborted, and is ignored.
 */
export class WorkerReports {
  readonly #queue: WorkerReportsOwner;
  readonly #fanOut: DuplicateFanOut;

  constructor(queue: WorkerReportsOwner, fanOut: DuplicateFanOut) {
    this.#queue = queue;
    this.#fanOut = fanOut;
  }

  completed(worker: RegisteredWorker, token: number, result: OpaquePayload): void {
    const { dispatcher, history } = this.#queue;
    this.#endAttempt(worker, token, (job, assignment) => {
      this.#recordRunTime(assignment);
      if (!job.options.removeOnComplete) history.attemptEnded(job, assignment, undefined);
      dispatcher.complete(job, result);
    });
  }

  /** A `retryDelay` replaces the job's backoff, and `Infinity` means that no retry follows. */
  threw(worker: RegisteredWorker, token: number, thrown: CompactBytes, retryDelay?: number): void {
    const { dispatcher, history } = this.#queue;
    this.#endAttempt(worker, token, (job, assignment) => {
      this.#recordRunTime(assignment);
      history.attemptEnded(job, assignment, thrown);
      dispatcher.fail(job, thrown, retryDelay);
    });
  }

  released(worker: RegisteredWorker, token: number, { delay = 0, hold }: ReleaseOptions): void {
    this.#endAttempt(worker, token, (job) => {
      this.#queue.requeue([job], delay);
      if (hold === "queue" && delay > 0) this.#queue.hold.extend(delay);
      if (hold === "group" && job.group) this.#queue.groups.hold(job.group.name, delay);
    });
  }

  /** Ends the attempt of a job that sleeps or waits. The job's `Workflow` must say what for. */
  suspended(worker: RegisteredWorker, token: number, delay: number): void {
    this.#endAttempt(worker, token, (job, assignment) => {
      this.#recordRunTime(assignment);
      this.#queue.requeue([job], delay);
    });
  }

  /** A `progress` of NaN comes from `touch()`, and only restarts the job's `stallTimeout`. */
  progressed(worker: RegisteredWorker, token: number, progress: number): void {
    const { dispatcher, states } = this.#queue;
    const primary = worker.assignments.get(token)?.job;
    if (!primary) return;
    dispatcher.touch(primary);
    if (Number.isNaN(progress)) return;
    this.#fanOut.apply(primary, (job) => states.progressed(job, progress));
  }

  logged(worker: RegisteredWorker, token: number, text: string): void {
    const assignment = worker.assignments.get(token);
    if (assignment?.job) this.#queue.history.log(assignment.job, assignment, text);
  }

  /** Frees the attempt's slot, and calls `settle` unless the attempt was aborted and held its slot. */
  #endAttempt(
    worker: RegisteredWorker,
    token: number,
    settle: (job: ManagedJob, assignment: Assignment) => void,
  ): void {
    const { dispatcher, workers } = this.#queue;
    const assignment = worker.assignments.get(token);
    if (!assignment) return;
    dispatcher.enterCall();
    try {
      workers.free(worker, token);
      if (assignment.job) settle(assignment.job, assignment);
      workers.wake();
    } finally {
      dispatcher.exitCall();
    }
  }

  #recordRunTime({ startedAt }: Assignment): void {
    recordDuration(this.#queue.totals.runTime, cachedNow() - startedAt);
  }
}
