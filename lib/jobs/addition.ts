import { SlotyardError } from "../base/errors.js";
import type { JobInfo, WireFailure } from "../base/job-info.js";
import type { Context } from "./context.js";
import { type Job, Shown, type Submission } from "./job.js";
import type { SyncWaiter } from "./journal.js";
import type { Ticket } from "./ledger.js";
import type { Queue } from "./queue.js";
import { jobKey, writeJob } from "./records.js";

const JOB_RECORDS = { keyOf: jobKey, encode: writeJob };

/** Whoever made an `add` call. */
export interface Adder {
  /** Throws if a job that is new must be refused. */
  check(submission: Submission): void;
  /** `existing` has, by place in the call, each job whose id was taken already. */
  stored(existing: Map<number, JobInfo<WireFailure>> | undefined): void;
  refuse(error: SlotyardError): void;
}

/**
 * One `add` call, from its arrival until the store has its jobs. They are neither visible nor
 * started before that, so a failed write can take them back and nobody has seen them.
 */
export class Addition implements SyncWaiter {
  readonly #queue: Queue;
  readonly #context: Context;
  readonly #adder: Adder;
  /** Unset for a call that was accepted before. */
  readonly #ticket: Ticket | undefined;
  readonly #submissions: readonly Submission[];
  readonly #jobs: Job[] = [];
  #existing: Map<number, Job> | undefined;
  #isWithdrawn = false;

  /** Takes all of the jobs, or throws and takes none. */
  constructor(
    queue: Queue,
    context: Context,
    ticket: Ticket,
    submissions: readonly Submission[],
    adder: Adder,
  ) {
    this.#queue = queue;
    this.#context = context;
    this.#adder = adder;
    this.#submissions = submissions;
    if (context.ledger.has(ticket)) {
      submissions.forEach((submission, index) => this.#isKnown(submission, index));
    } else {
      this.#check(submissions);
      for (let index = 0; index < submissions.length; index++) {
        if (this.#isKnown(submissions[index], index)) continue;
        const job = queue.accept(submissions[index]);
        this.#jobs.push(job);
      }
      context.ledger.accept((this.#ticket = ticket));
    }
    // Even with nothing new: the call that it repeats may not be stored yet.
    context.journal.insert(this.#jobs, JOB_RECORDS, this, !this.#ticket || !!this.#existing);
  }

  /** Its caller no longer wants it. Too late once it is stored. */
  withdraw(): void {
    this.#isWithdrawn = true;
  }

  synced(): void {
    if (this.#isWithdrawn && this.#ticket) {
      if (!this.#jobs.some(({ history }) => history?.isClaimed)) {
        return this.failed(new SlotyardError("ERR_CANCELLED", "the add was cancelled"));
      }
      // The client will remove its jobs itself, but for those that it is told are another's.
      this.#submissions.forEach((submission, index) => {
        if (this.#queue.stored.holderOf(submission.id)?.history?.isClaimed)
          this.#isKnown(submission, index);
      });
    }
    const existing = this.#existing && [...this.#existing];
    this.#adder.stored(
      existing && new Map(existing.map(([index, job]) => [index, job.describe()])),
    );
    this.#queue.stored.enterAll(this.#jobs);
  }

  failed(error: SlotyardError): void {
    if (this.#ticket) this.#context.ledger.revoke(this.#ticket);
    for (const job of this.#jobs) this.#queue.stored.discard(job);
    this.#adder.refuse(error);
  }

  #check(submissions: readonly Submission[]): void {
    let [count, bytes] = [0, 0];
    for (const submission of submissions) {
      if (this.#queue.stored.holderOf(submission.id)) continue;
      this.#adder.check(submission);
      this.#queue.dispatcher.checkLanes(submission.options.lanes);
      count++;
      bytes += submission.bytes.length;
    }
    if (count > 0) this.#queue.checkRoom(count, bytes);
  }

  #isKnown({ id }: Submission, index: number): boolean {
    const job = this.#queue.stored.holderOf(id);
    if (!job) return false;
    (this.#existing ??= new Map()).set(index, job);
    if (job.shown === Shown.NotYet) job.record().isClaimed = true;
    return true;
  }
}
