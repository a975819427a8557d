import { toFault } from "../../model/fault.js";
import type { Fault, HeldAttempt, WorkerInfo } from "../../model/job-info.js";
import type { SlotSettings } from "../../model/options/job-options.js";
import type { Admission, Dispatcher } from "../../dispatch/index.js";
import type { Context } from "../context.js";
import { Isolation } from "./suspect-job-isolation.js";
import type { Job } from "../job/job.js";
import { type LossHandler, Losses } from "./loss-tracker.js";
import { Placement } from "./worker-selector.js";
import { Reoffering } from "./redispatch-timer.js";
import { Worker, type WorkerDetails, type WorkerPort } from "./registered-worker.js";

/** What a crew needs of its queue. */
export interface CrewHost extends LossHandler {
  readonly name: string;
  readonly dispatcher: Dispatcher<Job>;
  findStored(id: string): Job | undefined;
}

const SUPERSEDED: Fault = {
  code: "ERR_CANCELLED",
  message: "the job ended or went to another worker while this one was out of touch",
};

const TAKEN_BACK: Fault = {
  code: "ERR_CANCELLED",
  message: "the job was taken back, because this worker's event loop was blocked before it began",
};

/** How soon a shared store that was unsure of its lease is asked again. */
const LEASE_CHECK_INTERVAL = 50;

/** A queue's workers, and which job is in which slot. */
export class Crew {
  readonly #host: CrewHost;
  readonly #context: Context;
  readonly #workers = new Map<string, Worker>();
  readonly #placement: Placement;
  readonly #losses: Losses;
  readonly #isolation: Isolation;
  readonly #reoffering: Reoffering;
  /** From `admit` to the `start` that follows it; with a token, the worker has the job already. */
  #chosen: Worker | undefined;
  #adoptedToken: number | undefined;
  #starts = 0;

  constructor(host: CrewHost, context: Context) {
    this.#host = host;
    this.#context = context;
    this.#placement = new Placement(host.name, context.policy.chooseWorker);
    const { clock } = context.policy;
    this.#losses = new Losses(clock, host);
    this.#reoffering = new Reoffering(host.dispatcher, clock);
    this.#isolation = new Isolation(clock, {
      changed: (worker) => this.#placement.update(worker),
      lapsed: () => this.#reoffering.reconsider(),
    });
  }

  get size(): number {
    return this.#workers.size;
  }

  describe(): WorkerInfo[] {
    return Array.from(this.#workers.values(), (worker) => worker.describe(this.#host.name));
  }

  /** Of what it still holds, each job that waits becomes its own again, and the rest is aborted. */
  join(details: WorkerDetails, held: readonly HeldAttempt[], port: WorkerPort): Worker {
    const resume = this.#host.dispatcher.suspend();
    const earlier = this.#workers.get(details.id);
    if (earlier) {
      this.leave(earlier, "lost");
      earlier.port.replaced();
    }
    const worker = new Worker(details, port);
    this.#workers.set(worker.id, worker);
    this.#tell("workerJoined", worker);
    const had = new Map(this.#losses.refund(worker.id).map((job) => [job.serial, job]));
    for (const attempt of held) {
      this.#adopt(worker, attempt, had.get(attempt.serial) ?? this.#host.findStored(attempt.id));
    }
    this.#changed(worker);
    resume();
    return worker;
  }

  /** Its jobs go back to the front. Only a loss counts against them. */
  leave(worker: Worker, how: "closed" | "lost"): void {
    if (worker.hasLeft) return;
    worker.hasLeft = true;
    this.#workers.delete(worker.id);
    const attempts = worker.attempts.values();
    const jobs = attempts.flatMap(({ job }) => job ?? []);
    for (const attempt of attempts) worker.give(attempt);
    this.#isolation.lift(worker);
    this.#host.dispatcher.batch(() => {
      this.#changed(worker);
      this.#tell("workerLeft", worker);
      if (how === "lost") this.#losses.charge(worker.id, jobs);
      else this.#host.requeue(jobs);
    });
  }

  configure(worker: Worker, slots: SlotSettings): void {
    worker.slots.configure(
      slots,
      Array.from(worker.attempts.values(), ({ priority }) => priority),
    );
    this.#changed(worker);
  }

  /** It gets nothing new. */
  drain(worker: Worker): void {
    worker.isClosing = true;
    this.#placement.update(worker);
  }

  /** Its port is ready again. */
  resume(worker: Worker): void {
    this.#placement.update(worker);
    this.wake();
  }

  /** Takes back, unspent, the jobs that a blocked worker was given after the last that it began. */
  takeBack(worker: Worker, lastBegun: number): void {
    this.#host.dispatcher.batch(() => {
      for (const { job, token } of worker.attemptsAfter(lastBegun)) {
        this.free(worker, token);
        if (!job) continue;
        worker.port.abort(token, TAKEN_BACK);
        this.#host.requeue([job]);
      }
      this.wake();
    });
  }

  admit(job: Job): Admission {
    if (this.#reoffering.isPaused) return "wait";
    if (!this.#context.policy.isOwned()) {
      this.#reoffering.pause(LEASE_CHECK_INTERVAL);
      return "wait";
    }
    const maxJobs = this.#losses.maxJobsWith(job);
    const found = this.#placement.find(job, maxJobs);
    if (found === "wait") return found;
    if (
      found === "skip" ||
      (found.slots.taken >= maxJobs && !this.#isolation.makeRoom(found, maxJobs))
    ) {
      this.#reoffering.skipped();
      return "skip";
    }
    this.#chosen = found;
    return "start";
  }

  /** Gives the job to the worker that `admit` chose, and returns the time. */
  start(job: Job): number {
    const worker = this.#chosen as Worker;
    const token =
      this.#adoptedToken ?? (worker.lastToken = worker.attempts.freeAfter(worker.lastToken));
    const maxJobs = this.#losses.maxJobsWith(job);
    const { startedAt } = worker.take(token, job.priority, job, maxJobs < Infinity);
    if (maxJobs < Infinity)
      this.#isolation.started(worker, maxJobs, this.#losses.furtherLossesOf(job));
    worker.turn = ++this.#starts;
    this.#placement.update(worker);
    if (this.#adoptedToken === undefined) worker.port.start(token, job);
    return startedAt;
  }

  /** The dispatcher has ended the job's attempt. */
  abort(job: Job, reason: unknown): void {
    const { attempt } = job;
    if (!attempt) return;
    attempt.job = job.attempt = undefined;
    attempt.worker.port.abort(attempt.token, toFault(reason));
    if (attempt.worker.holdSlotOnAbort) return;
    this.free(attempt.worker, attempt.token);
    this.wake();
  }

  /** Frees the slot that has this token. Call {@link wake} once the attempt's job is dealt with. */
  free(worker: Worker, token: number): void {
    const attempt = worker.attempts.get(token);
    if (!attempt) return;
    worker.give(attempt);
    if (this.#isolation.ended(attempt)) this.#reoffering.reconsiderNext();
    this.#placement.update(worker);
  }

  /** Looks for work for the slots that are free. */
  wake(): void {
    this.#reoffering.wake();
  }

  close(): void {
    this.#reoffering.close();
    this.#isolation.close();
    this.#losses.close();
    for (const worker of this.#workers.values()) {
      worker.hasLeft = true;
      worker.attempts.takeAll();
    }
  }

  #adopt(worker: Worker, { token, serial, attempt }: HeldAttempt, job: Job | undefined): void {
    if (worker.attempts.get(token)) return;
    worker.lastToken = Math.max(worker.lastToken, token);
    if (job?.serial === serial && job.phase === "waiting" && job.failures + 1 === attempt) {
      this.#chosen = worker;
      this.#adoptedToken = token;
      this.#host.dispatcher.startNow(job);
      this.#adoptedToken = undefined;
      return;
    }
    worker.port.abort(token, SUPERSEDED);
    if (worker.holdSlotOnAbort) worker.take(token, job?.priority ?? 0, undefined, false);
  }

  #changed(worker: Worker): void {
    this.#placement.update(worker);
    const { dispatcher } = this.#host;
    dispatcher.batch(() => {
      if (worker.slots.boundaries.length > 0) {
        dispatcher.splitAt([...this.#workers.values()].flatMap(({ slots }) => slots.boundaries));
      }
      this.#reoffering.reconsider();
    });
  }

  #tell(type: "workerJoined" | "workerLeft", worker: Worker): void {
    const queue = this.#host.name;
    this.#context.audience.tell({ type, queue, worker: worker.describe(queue) });
  }
}
