import { SlotyardError } from "../../base/errors.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import { type JobRef, describeJobRef } from "../../model/workflow/dependencies.js";
import { DEPENDENCY_STEP } from "../../model/workflow/journal.js";
import { notFoundError } from "../../model/names.js";
import type { IdempotencyKey } from "../enqueue/deduplicator.js";
import type { EnqueueCaller, PendingEnqueue } from "../enqueue/pending-enqueue.js";
import { type KeptOptions, type ManagedJob, NO_JOB_OPTIONS, SubmittedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import type { QueueState } from "../queue/queue-state.js";
import type { WorkflowContext } from "./context.js";
import type { Link } from "./link.js";

/** How long an add waits for the partitions of its dependencies to answer. */
const RESERVATION_TIMEOUT = 30_000;
/** Roughly what a link and its watcher take in the heap. */
export const LINK_BYTES = 768;

/** One job of the add that has dependencies. */
interface Dependant {
  readonly links: readonly Link[];
  /** The links to jobs that come earlier in the same add, which cannot be watched beforehand. */
  readonly toEarlier: Set<Link>;
  readonly missing: JobRef[];
  job: ManagedJob | undefined;
}

/** Resolves once these missing jobs are no longer on their way from the store's inbox. */
export type InboxWait = (jobs: readonly JobRef[]) => Promise<void>;

export interface AddCaller extends EnqueueCaller {
  /** This is present only if the store has an inbox. */
  readonly waitForInbox?: InboxWait | undefined;
}

/** An add that is under way. Withdrawing it has no effect once the store has its jobs. */
export type AddInProgress = Pick<PendingEnqueue, "withdraw">;

/** Does what `Enqueuer.add` does, for jobs that may have `after`. */
export function beginAdd(
  partition: WorkflowContext,
  queue: QueueState,
  submissions: readonly SubmittedJob[],
  caller: AddCaller,
  key?: IdempotencyKey,
): AddInProgress {
  if (!submissions.some(({ options }) => options.after))
    return queue.enqueuer.add(submissions, caller, key);
  const add = new DependentAdd(partition, queue, caller);
  void add.run(submissions, key);
  return add;
}

/**
 * An add in which some jobs have `after`. Each dependency is watched before the jobs are stored.
 * That shows that it exists, and keeps its outcome from then on.
 */
class DependentAdd implements EnqueueCaller {
  readonly #partition: WorkflowContext;
  readonly #queue: QueueState;
  readonly #caller: AddCaller;
  readonly #dependants = new Map<string, Dependant>();
  #enqueue: PendingEnqueue | undefined;
  #isWithdrawn = false;

  constructor(partition: WorkflowContext, queue: QueueState, caller: AddCaller) {
    this.#partition = partition;
    this.#queue = queue;
    this.#caller = caller;
  }

  get inboxRows(): readonly number[] | undefined {
    return this.#caller.inboxRows;
  }

  /** Does what `Enqueuer.add` does. It never rejects. */
  async run(submissions: readonly SubmittedJob[], key?: IdempotencyKey): Promise<void> {
    const queue = this.#queue;
    try {
      if (!key || !this.#partition.deduplicator.has(key))
        await queue.keepWhile(this.#watchDependencies(submissions));
    } catch (error) {
      this.refuse(error);
      return;
    }
    this.#enqueue = queue.enqueuer.add(withoutAfter(submissions), this, key);
    if (this.#isWithdrawn) this.withdraw();
  }

  withdraw(): void {
    this.#isWithdrawn = true;
    this.#enqueue?.withdraw();
  }

  check(submission: SubmittedJob): void {
    this.#caller.check?.(submission);
    const missing = this.#dependants.get(submission.id)?.missing.at(0);
    if (missing) throw notFoundError(missing.queue, "job", missing.id);
  }

  accepted(jobs: readonly ManagedJob[]): void {
    for (const job of jobs) {
      const dependant = this.#dependants.get(job.id);
      if (!dependant) continue;
      dependant.job = job;
      this.#queue.workflows.setDependencies(job, dependant.links);
      for (const link of dependant.toEarlier) this.#watchEarlier(link);
    }
    this.#caller.accepted?.(jobs);
  }

  revoked(): void {
    this.#dropLinks(() => true);
    this.#caller.revoked?.();
  }

  stored(time: number, existing: Map<number, JobInfo<WireFailure>> | undefined): void {
    this.#dropLinks(({ job }) => !job);
    this.#caller.stored(time, existing);
    const links = [...this.#dependants.values()].flatMap(({ links }) => links);
    // The jobs enter the dispatcher after this call, and only then can they take an outcome.
    void Promise.resolve().then(() => this.#partition.links.settle(links));
  }

  refuse(error: unknown): void {
    this.#dropLinks(() => true);
    this.#caller.refuse(error);
  }

  async #watchDependencies(submissions: readonly SubmittedJob[]): Promise<void> {
    this.#createLinks(submissions);
    await this.#reserve();
    const missing = [...this.#dependants.values()].flatMap((dependant) => dependant.missing);
    if (missing.length === 0 || !this.#caller.waitForInbox) return;
    this.#dropLinks(() => true);
    await this.#caller.waitForInbox(missing);
    this.#createLinks(submissions);
    await this.#reserve();
  }

  #createLinks(submissions: readonly SubmittedJob[]): void {
    const { links, policy } = this.#partition;
    const { name: queue } = this.#queue;
    const count = submissions.reduce((sum, { options }) => sum + (options.after?.length ?? 0), 0);
    policy.memory?.admit(0, count * LINK_BYTES);
    const earlier = new Set<string>();
    for (const { id, options } of submissions) {
      if (options.after?.length && !earlier.has(id)) {
        const owner = { queue, id, serial: 0 };
        const targets = options.after.map((each) =>
          typeof each === "string" ? { queue, id: each } : each,
        );
        const own = targets.map((target, i) => links.create(owner, DEPENDENCY_STEP, i, target));
        const toEarlier = own.filter(
          ({ target }) => target.queue === queue && earlier.has(target.id),
        );
        this.#dependants.set(id, {
          links: own,
          toEarlier: new Set(toEarlier),
          missing: [],
          job: undefined,
        });
      }
      earlier.add(id);
    }
  }

  /** Resolves once the partition of each dependency has said whether the job exists. */
  #reserve(): Promise<void> {
    const { links, outbox } = this.#partition;
    const unanswered = new Set<Link>();
    return new Promise((resolve, reject) => {
      const timer = outbox.after(RESERVATION_TIMEOUT, () => {
        const [{ target }] = unanswered;
        reject(new SlotyardError("ERR_UNREACHABLE", `no manager serves ${describeJobRef(target)}`));
      });
      const resolveIfDone = () => {
        if (unanswered.size > 0) return;
        timer.cancel();
        resolve();
      };
      for (const dependant of this.#dependants.values()) {
        for (const link of dependant.links) {
          if (dependant.toEarlier.has(link)) continue;
          unanswered.add(link);
          links.reserve(link, (exists) => {
            if (!exists) dependant.missing.push(link.target);
            unanswered.delete(link);
            resolveIfDone();
          });
        }
      }
      resolveIfDone();
    });
  }

  #watchEarlier(link: Link): void {
    const { links, watchers, index } = this.#partition;
    const job = this.#queue.view.jobIndex.get(link.target.id);
    // If the earlier job's id was taken, the job that has it may be paged out or have ended.
    if (job?.state !== StateCode.Pending) return links.announce(link);
    watchers.watch(index, link.id, { serial: job.serial, ...link.target });
  }

  #dropLinks(applies: (dependant: Dependant) => boolean): void {
    for (const [id, dependant] of this.#dependants) {
      if (!applies(dependant)) continue;
      for (const link of dependant.links) this.#partition.links.drop(link);
      this.#dependants.delete(id);
    }
  }
}

/** A job keeps its dependencies in its journal, because its options are rewritten with each change. */
function withoutAfter(submissions: readonly SubmittedJob[]): SubmittedJob[] {
  let [lastJson, lastOptions]: [string, KeptOptions] = ["{}", NO_JOB_OPTIONS];
  return submissions.map((submission) => {
    const {
      id,
      priority,
      options: { after, ...options },
      bytes,
      streams,
      group,
    } = submission;
    if (!after) return submission;
    const json = JSON.stringify(options);
    if (json !== lastJson) [lastJson, lastOptions] = [json, options];
    return new SubmittedJob(id, priority, lastOptions, bytes, streams, group);
  });
}
