import type { AddOptions } from "../../model/options/table.js";
import {
  DEPENDENCY_STEP,
  type EntryDraft,
  type JobsEntry,
  type NewChild,
  type NewEntry,
  type Outcome,
  type Suspension,
  beginsStep,
  dependencyError,
} from "../../model/workflow/journal.js";
import {
  MAX_CHILDREN,
  MAX_JOURNAL_BYTES,
  MAX_NOTIFICATIONS,
  MAX_STEPS,
  tooManyError,
} from "../../model/workflow/limits.js";
import type { StepTable } from "../../model/workflow/step-table.js";
import type { WorkflowContext } from "./context.js";
import { earliestStartOf } from "../enqueue/dispatch-options.js";
import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import type { QueueParts } from "../queue/queue-parts.js";
import { sizeOfEntry } from "./journal-store.js";
import type { Link, LinkOwner } from "./link.js";
import { NEVER, type Workflow } from "./workflow.js";

/**
 * Appends to the journals of a queue's jobs, and suspends and resumes the jobs accordingly. The jobs
 * must be resident. When a method returns, its change has been added to the next write.
 */
export class QueueWorkflows {
  readonly #queue: QueueParts;
  readonly #context: WorkflowContext;

  constructor(queue: QueueParts, context: WorkflowContext) {
    this.#queue = queue;
    this.#context = context;
  }

  /** Makes a job that is being added wait for the targets of `links`. */
  setDependencies(job: ManagedJob, links: readonly Link[]): void {
    const jobs = links.map(({ target }) => target);
    const entry: JobsEntry = {
      type: "after",
      name: DEPENDENCY_STEP,
      total: jobs.length,
      offset: 0,
      jobs,
    };
    waitForDependencies(job, this.#context.journals.append(job, entry));
    for (const link of links) {
      link.owner.serial = job.serial;
      this.#context.links.store(link);
    }
  }

  /** Appends what a running job's worker has sent. If this method throws, nothing has changed. */
  saveSteps(job: ManagedJob, drafts: readonly EntryDraft[], at: number): void {
    checkRoom(
      job,
      drafts.map(({ entry }) => entry),
    );
    for (const { entry, children } of drafts) {
      if (children) this.#checkChildren(job, entry as JobsEntry, children);
    }
    for (const { entry, children } of drafts) {
      this.#context.journals.append(job, entry, at);
      if (children) this.#linkChildren(job, entry as JobsEntry, children);
    }
    this.#queue.states.save(job);
    this.#queue.dispatcher.touch(job);
  }

  /** Returns for how long to delay the job, or 0 if its handler may already be able to go on. */
  beginSuspension({ workflow }: ManagedJob, { seen, until = NEVER, ...wait }: Suspension): number {
    const delay = until < NEVER ? until - Date.now() : NEVER;
    if (!workflow || workflow.lastEvent > seen || delay <= 0) return 0;
    workflow.waitingFor = wait.waitingFor;
    workflow.awaitedNames = wait.names;
    return delay;
  }

  /** Returns false if the job has completed. */
  notify(job: ManagedJob, name: string, id: string, value: Uint8Array): boolean {
    if (job.state === StateCode.Completed || job.state === StateCode.Removed) return false;
    const entry: NewEntry = { type: "notification", name, id, value };
    checkRoom(job, [entry]);
    const workflow = this.#append(job, entry);
    workflow.lastEvent = workflow.length;
    if (workflow.awaitedNames.includes(name)) this.#queue.dispatcher.promote(job);
    return true;
  }

  /** Ends a delay, a backoff or a sleep. Returns false if the job waits for anything else. */
  promote(job: ManagedJob): boolean {
    const waitingFor = job.workflow?.waitingFor;
    if (waitingFor === "time") this.#append(job, { type: "promoted" });
    return (waitingFor ?? "time") === "time" && this.#queue.dispatcher.promote(job);
  }

  /** Appends the outcome that `link` holds. The link must already have left the `LinkTable`. */
  recordOutcome(job: ManagedJob, link: Link): void {
    const { dispatcher } = this.#queue;
    const { step: name, index, target } = link;
    const outcome = link.outcome as Outcome;
    const workflow = this.#append(job, { type: "outcome", name, index, ...outcome });
    const isLast = this.#context.links.countOpen(job.serial, name) === 0;
    if (isLast) workflow.lastEvent = workflow.length;
    if (link.isToChild) {
      if (isLast && workflow.isSuspended) dispatcher.promote(job);
    } else if (outcome.status !== "completed" && job.options.afterFailure !== "run") {
      dispatcher.cancel(job, dependencyError(target, outcome));
    } else if (isLast && workflow.waitingFor) {
      workflow.endWait();
      dispatcher.reschedule(job, job.runtime?.retriedAt ? 0 : earliestStartOf(job));
    }
  }

  /**
   * Makes a job that is being retried look again at what has not completed. `steps` must hold the
   * job's whole journal, and the job must not be in the dispatcher yet.
   */
  reopen(job: ManagedJob, steps: StepTable): void {
    const { links } = this.#context;
    const at = Date.now();
    const workflow = this.#append(job, { type: "retried" }, at);
    steps.apply({ type: "retried", at });
    links.setCancelsChildren(job.serial, false);
    const linked = new Set(links.linksOf(job.serial).map(({ step, index }) => `${index} ${step}`));
    const owner = ownerOf(job);
    for (const { name, jobs, outcomes } of steps.all) {
      jobs.forEach((target, index) => {
        if (outcomes[index] || linked.has(`${index} ${name}`)) return;
        this.#storeLink(links.create(owner, name, index, target));
      });
    }
    if (links.countOpen(job.serial, DEPENDENCY_STEP) > 0) waitForDependencies(job, workflow);
  }

  #append(job: ManagedJob, entry: NewEntry, at?: number): Workflow {
    const workflow = this.#context.journals.append(job, entry, at);
    this.#queue.states.save(job);
    return workflow;
  }

  /** Refuses a child that could start only after its parent had ended. */
  #checkChildren(job: ManagedJob, { jobs }: JobsEntry, children: readonly NewChild[]): void {
    const { key } = job.options;
    const orderedGroup = job.group?.isOrdered ? job.groupName : undefined;
    let options: AddOptions = {};
    jobs.forEach(({ queue, id }, i) => {
      options = children[i].options ?? options;
      if (queue !== job.queue) return;
      const shared = [
        id === job.id && "id",
        key !== undefined && options.key === key && "key",
        orderedGroup !== undefined && options.group === orderedGroup && "ordered group",
      ].find(Boolean);
      if (shared)
        throw new TypeError(`a child with its parent's queue and ${shared} would never run`);
    });
  }

  #linkChildren(
    job: ManagedJob,
    { name, offset, jobs }: JobsEntry,
    children: readonly NewChild[],
  ): void {
    const owner = ownerOf(job);
    let options = "{}";
    jobs.forEach((target, i) => {
      const link = this.#context.links.create(owner, name, offset + i, target);
      if (children[i].options) options = JSON.stringify(children[i].options);
      link.child = { options, data: children[i].data };
      this.#storeLink(link);
    });
  }

  #storeLink(link: Link): void {
    this.#context.links.store(link);
    this.#context.links.announce(link);
  }
}

function ownerOf({ queue, id, serial }: ManagedJob): LinkOwner {
  return { queue, id, serial };
}

function waitForDependencies(job: ManagedJob, workflow: Workflow): void {
  workflow.waitingFor = "jobs";
  job.ensureRuntime().dueAt = NEVER;
}

/** Throws `ERR_TOO_LARGE` if `entries` would take the job over one of its limits. */
function checkRoom({ workflow }: ManagedJob, entries: readonly NewEntry[]): void {
  const check = (count: (entry: NewEntry) => number, used = 0, limit: number, what: string) => {
    const added = entries.reduce((sum, entry) => sum + count(entry), 0);
    if (added === 0 || used + added <= limit) return;
    throw tooManyError(limit, what);
  };
  // A step is refused as a whole, before the first of its children is made.
  const newChildren = (entry: NewEntry) => ("total" in entry ? entry.total - entry.offset : 0);
  const newBytes = (entry: NewEntry) => (entry.type === "expired" ? 0 : sizeOfEntry(entry));
  check((entry) => Number(beginsStep(entry)), workflow?.steps, MAX_STEPS, "steps");
  check(newChildren, workflow?.children, MAX_CHILDREN, "children");
  check(
    ({ type }) => Number(type === "notification"),
    workflow?.notifications,
    MAX_NOTIFICATIONS,
    "notifications",
  );
  check(newBytes, workflow?.bytes, MAX_JOURNAL_BYTES, "bytes of steps and notifications");
}
