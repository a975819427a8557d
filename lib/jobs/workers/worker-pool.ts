import type { Admission, Dispatcher } from "../../dispatch/index.js";
import { toFault, type Fault } from "../../model/fault.js";
import type { HeldAttempt } from "../../model/job-info.js";
import type { SlotSettings } from "../../model/options/job-options.js";
import type { WorkerInfo } from "../../model/queue-info.js";
import type { PartitionContext } from "../context.js";
import { WORKER_LOST } from "../job/history.js";
import type { ManagedJob } from "../job/job.js";
import type { HistoryRecorder } from "../queue/history-recorder.js";
import { type LossHandler, WorkerLossTracker } from "./loss-tracker.js";
import { RedispatchTimer } from "./redispatch-timer.js";
import { RegisteredWorker, type WorkerDetails, type WorkerLink } from "./registered-worker.js";
import { SuspectJobIsolation } from "./suspect-job-isolation.js";
import { WorkerSelector } from "./worker-selector.js";

/** The parts of a queue that its {@link WorkerPool} uses. */
export interface WorkerPoolOwner extends LossHandler {
  readonly name: string;
  readonly dispatcher: Dispatcher<ManagedJob>;
  readonly history: HistoryRecorder;
  /** Returns the stored job with this id, if a worker may continue an earlier attempt at it. */
  findResumable(id: string): ManagedJob | undefined;
  /** Is told the boundaries of a `strictReserve`, under which a lower priority may start first. */
  splitBacklogAt(boundaries: readonly number[]): void;
}

const SUPERSEDED: Fault = {
  code: "ERR_CANCELLED",
  message: "the job ended or went to another worker while this one was out of touch",
};

const TAKEN_BACK: Fault = {
  code: "ERR_CANCELLED",
  message: "the job was taken back, because this worker's event loop was blocked before it began",
};

/**
 * How long to wait before checking again when this process cannot be sure that it holds its lease.
 */
const LEASE_CHECK_INTERVAL = 50;

/** Holds the workers of one queue, assigns jobs to their slots, and takes the jobs back. */
export class WorkerPool {
  readonly #owner: WorkerPoolOwner;
  readonly #context: PartitionContext;
  readonly #workers = new Map<string, RegisteredWorker>();
  readonly #selector: WorkerSelector;
  readonly #losses: WorkerLossTracker;
  readonly #isolation: SuspectJobIsolation;
  readonly #redispatch: RedispatchTimer;
  /**
   * `admit` sets this worker for the `start` that follows. If `#adoptedToken` is set too, the
   * worker is already running the job.
   */
  #chosen: RegisteredWorker | undefined;
  #adoptedToken: number | undefined;
  #starts = 0;

  constructor(owner: WorkerPoolOwner, context: PartitionContext) {
    this.#owner = owner;
    this.#context = context;
    this.#selector = new WorkerSelector(owner.name, context.policy.chooseWorker);
    const { clock } = context.policy;
    this.#losses = new WorkerLossTracker(clock, owner);
    this.#redispatch = new RedispatchTimer(owner.dispatcher, clock);
    this.#isolation = new SuspectJobIsolation(clock, {
      changed: (worker) => this.#selector.update(worker),
      expired: () => this.#redispatch.redispatchSkipped(),
    });
  }

  get size(): number {
    return this.#workers.size;
  }

  get hasSkippedJobs(): boolean {
    return this.#redispatch.hasSkippedJobs;
  }

  describe(): WorkerInfo[] {
    return Array.from(this.#workers.values(), (worker) => worker.describe(this.#owner.name));
  }

  /**
   * Registers a worker. `held` lists the attempts that it was running before it reconnected. It
   * keeps each attempt whose job is still waiting and has a free slot, and the others are aborted.
   */
  join(details: WorkerDetails, held: readonly HeldAttempt[], link: WorkerLink): RegisteredWorker {
    const resume = this.#owner.dispatcher.suspend();
    const earlier = this.#workers.get(details.id);
    if (earlier) {
      this.leave(earlier, "lost");
      earlier.link.replaced();
    }
    const worker = new RegisteredWorker(details, link);
    this.#workers.set(worker.id, worker);
    this.#publish("workerJoined", worker);
    const refunded = new Map(this.#losses.refund(worker.id).map((job) => [job.serial, job]));
    for (const attempt of held) {
      this.#adopt(
        worker,
        attempt,
        refunded.get(attempt.serial) ?? this.#owner.findResumable(attempt.id),
      );
    }
    this.#workerChanged(worker);
    resume();
    return worker;
  }

  /**
   * Removes a worker and returns its jobs to the front of the queue. If the worker was lost, the
   * loss counts towards each job's `maxWorkerLosses`.
   */
  leave(worker: RegisteredWorker, how: "closed" | "lost"): void {
    if (worker.hasLeft) return;
    worker.hasLeft = true;
    this.#workers.delete(worker.id);
    const assignments = worker.assignments.values();
    const jobs = assignments.flatMap(({ job }) => job ?? []);
    for (const attempt of assignments) {
      const { job } = attempt;
      if (job && how === "lost") this.#owner.history.attemptEnded(job, attempt, WORKER_LOST);
      worker.unassign(attempt);
    }
    this.#isolation.lift(worker);
    this.#owner.dispatcher.batch(() => {
      this.#workerChanged(worker);
      this.#publish("workerLeft", worker);
      if (how === "lost") this.#losses.charge(worker.id, jobs);
      else this.#owner.requeue(jobs);
    });
  }

  configure(worker: RegisteredWorker, slots: SlotSettings): void {
    worker.slots.configure(
      slots,
      Array.from(worker.assignments.values(), ({ priority }) => priority),
    );
    this.#workerChanged(worker);
  }

  /** Stops giving jobs to a worker that is closing. Its running jobs continue. */
  drain(worker: RegisteredWorker): void {
    worker.isClosing = true;
    this.#selector.update(worker);
  }

  /** Gives jobs to a worker again, after its link has become ready. */
  resume(worker: RegisteredWorker): void {
    this.#selector.update(worker);
    this.wake();
  }

  /**
   * Queues again the jobs that a blocked worker was sent and never began, without counting a retry.
   * `lastBegun` is the token of the last attempt that it began.
   */
  takeBack(worker: RegisteredWorker, lastBegun: number): void {
    this.#owner.dispatcher.batch(() => {
      for (const { job, token } of worker.assignmentsAfter(lastBegun)) {
        this.free(worker, token);
        if (!job) continue;
        worker.link.abort(token, TAKEN_BACK);
        this.#owner.requeue([job]);
      }
      this.wake();
    });
  }

  hasSlotFor(priority: number): boolean {
    return !this.#redispatch.isPaused && this.#selector.hasSlotFor(priority);
  }

  admit(job: ManagedJob): Admission {
    if (this.#redispatch.isPaused) return "wait";
    if (!this.#context.policy.isOwned()) {
      this.#redispatch.pause(LEASE_CHECK_INTERVAL);
      return "wait";
    }
    const maxJobs = this.#losses.maxJobsWith(job);
    const found = this.#selector.find(job, maxJobs);
    if (found === "wait") return found;
    if (
      found === "skip" ||
      (found.slots.taken >= maxJobs && !this.#isolation.makeRoom(found, maxJobs))
    ) {
      this.#redispatch.skipped();
      return "skip";
    }
    this.#chosen = found;
    return "start";
  }

  /** Gives the job to the worker that `admit` chose, and returns the time of the start. */
  start(job: ManagedJob): number {
    const worker = this.#chosen as RegisteredWorker;
    const token =
      this.#adoptedToken ?? (worker.lastToken = worker.assignments.freeAfter(worker.lastToken));
    const maxJobs = this.#losses.maxJobsWith(job);
    const { startedAt } = worker.assign(token, job.priority, job, maxJobs < Infinity);
    if (maxJobs < Infinity)
      this.#isolation.started(worker, maxJobs, this.#losses.furtherLossesOf(job));
    worker.lastStart = ++this.#starts;
    this.#selector.update(worker);
    if (this.#adoptedToken === undefined) worker.link.start(token, job);
    return startedAt;
  }

  /** Tells the job's worker to abort the attempt, which the dispatcher has ended. */
  abort(job: ManagedJob, reason: unknown): void {
    const ref = job.assignment;
    const attempt = ref && this.#workers.get(ref.worker.id)?.assignments.get(ref.token);
    if (!attempt) return;
    const fault = toFault(reason);
    this.#owner.history.attemptEnded(job, attempt, fault);
    attempt.job = job.assignment = undefined;
    attempt.worker.link.abort(attempt.token, fault);
    if (attempt.worker.holdSlotOnAbort) return;
    this.free(attempt.worker, attempt.token);
    this.wake();
  }

  /** Frees the slot that has this token. Call {@link wake} once the attempt's job is dealt with. */
  free(worker: RegisteredWorker, token: number): void {
    const attempt = worker.assignments.get(token);
    if (!attempt) return;
    worker.unassign(attempt);
    if (this.#isolation.ended(attempt)) this.#redispatch.redispatchOnNextWake();
    this.#selector.update(worker);
  }

  /** Dispatches waiting jobs to the slots that are free. */
  wake(): void {
    this.#redispatch.wake();
  }

  close(): void {
    this.#redispatch.close();
    this.#isolation.close();
    this.#losses.close();
    for (const worker of this.#workers.values()) {
      worker.hasLeft = true;
      worker.assignments.takeAll();
    }
  }

  #adopt(
    worker: RegisteredWorker,
    { token, serial, attempt }: HeldAttempt,
    job: ManagedJob | undefined,
  ): void {
    if (worker.assignments.get(token)) return;
    worker.lastToken = Math.max(worker.lastToken, token);
    const isSame = job?.serial === serial && job.failures + 1 === attempt;
    // The attempt is no new start, so neither a pause nor a rate limit applies to it.
    if (isSame && job.phase === "waiting" && this.#owner.dispatcher.hasSlotsFor(job)) {
      this.#chosen = worker;
      this.#adoptedToken = token;
      this.#owner.dispatcher.startNow(job);
      this.#adoptedToken = undefined;
      return;
    }
    worker.link.abort(token, SUPERSEDED);
    if (worker.holdSlotOnAbort) worker.assign(token, job?.priority ?? 0, undefined, false);
  }

  #workerChanged(worker: RegisteredWorker): void {
    this.#selector.update(worker);
    const { dispatcher } = this.#owner;
    dispatcher.batch(() => {
      if (worker.slots.boundaries.length > 0) {
        dispatcher.splitAt([...this.#workers.values()].flatMap(({ slots }) => slots.boundaries));
        if (worker.slots.strictReserve) this.#owner.splitBacklogAt(worker.slots.boundaries);
      }
      this.#redispatch.redispatchSkipped();
    });
  }

  #publish(type: "workerJoined" | "workerLeft", worker: RegisteredWorker): void {
    const queue = this.#owner.name;
    this.#context.eventBus.publish({ type, queue, worker: worker.describe(queue) });
  }
}
