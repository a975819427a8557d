import type { JobRef } from "./dependencies.js";
import {
  DEPENDENCY_STEP,
  type JobsEntry,
  type JournalEntry,
  type Outcome,
  beginsStep,
  isFromWorker,
} from "./journal.js";

/** The method of `Job` that made a step. */
export type StepType = "step" | "sleep" | "waitFor" | "child" | "children";

/** One step of a job, or the job's dependencies. Its times are on the manager's clock. */
export class Step {
  readonly type: StepType | "after";
  readonly name: string;
  /** How many earlier steps have this name. Only `waitFor` can have a name twice. */
  readonly occurrence: number;
  readonly startedAt: number;
  /** The length of a sleep or of a timeout. */
  duration = Infinity;
  /** When the sleep or the timeout is over. */
  until = Infinity;
  finishedAt: number | undefined;
  /** How many steps had begun when this one finished. */
  stepsAtFinish = 0;
  /** The encoded result or notification. A wait that has timed out has none. */
  value: Uint8Array | undefined;
  /** How many jobs the step waits for. `jobs` is shorter until all of them have been declared. */
  total = 0;
  readonly jobs: JobRef[] = [];
  readonly outcomes: (Outcome | undefined)[] = [];
  outcomeCount = 0;

  constructor(type: Step["type"], name: string, occurrence: number, startedAt: number) {
    this.type = type;
    this.name = name;
    this.occurrence = occurrence;
    this.startedAt = startedAt;
  }

  get isFinished(): boolean {
    return this.finishedAt !== undefined;
  }
}

/** The state of a job's steps, as the entries of its journal build it up. */
export class StepTable {
  /** How many entries have been applied. */
  length = 0;
  /** How many of those entries came from a worker. */
  workerEntries = 0;
  /** How many steps the handler has begun. */
  stepCount = 0;
  /** The steps in the order in which they were stored. */
  readonly all: Step[] = [];
  readonly #byName = new Map<string, Step[]>();
  /** The notifications that no wait has taken yet, by name. */
  readonly #mailboxes = new Map<string, Uint8Array[]>();
  readonly #notificationIds = new Set<string>();

  get dependencies(): Step | undefined {
    return this.find(DEPENDENCY_STEP);
  }

  find(name: string, occurrence = 0): Step | undefined {
    return this.#byName.get(name)?.[occurrence];
  }

  apply(entry: JournalEntry): void {
    this.length++;
    if (isFromWorker(entry)) this.workerEntries++;
    if (beginsStep(entry)) this.stepCount++;
    const { at } = entry;
    switch (entry.type) {
      case "step":
        return this.#finish(this.#add("step", entry.name, at - entry.duration), at, entry.value);
      case "sleep":
      case "waitFor": {
        const step = this.#add(entry.type, entry.name, at);
        step.duration = entry.duration ?? Infinity;
        return this.#beginWait(step, at);
      }
      case "expired": {
        const step = this.find(entry.name, entry.occurrence);
        return step && this.#finish(step, step.until);
      }
      case "after":
      case "child":
      case "children":
        return this.#declareJobs(entry, at);
      case "outcome":
        return this.#recordOutcome(this.find(entry.name), entry.index, entry, at);
      case "notification":
        return this.#receive(entry.name, entry.id, entry.value, at);
      case "promoted":
        for (const step of this.all) if (step.type === "sleep") this.#finish(step, at);
        return;
      case "retried":
        for (const step of this.all) this.#reopen(step, at);
    }
  }

  #add(type: Step["type"], name: string, at: number): Step {
    const named = this.#byName.get(name) ?? [];
    const step = new Step(type, name, named.length, at);
    named.push(step);
    this.#byName.set(name, named);
    this.all.push(step);
    return step;
  }

  #finish(step: Step, at: number, value?: Uint8Array): void {
    if (step.isFinished) return;
    step.finishedAt = at;
    step.stepsAtFinish = this.stepCount;
    step.value = value;
  }

  #beginWait(step: Step, at: number): void {
    step.until = at + step.duration;
    const value = step.type === "waitFor" ? this.#mailboxes.get(step.name)?.shift() : undefined;
    if (value) this.#finish(step, at, value);
  }

  /** A client that lost its connection may have sent one notification twice, with the same `id`. */
  #receive(name: string, id: string, value: Uint8Array, at: number): void {
    if (this.#notificationIds.has(id)) return;
    this.#notificationIds.add(id);
    const isOpen = (step: Step) => step.type === "waitFor" && !step.isFinished && at <= step.until;
    const step = this.#byName.get(name)?.find(isOpen);
    if (step) return this.#finish(step, at, value);
    const mailbox = this.#mailboxes.get(name) ?? [];
    mailbox.push(value);
    this.#mailboxes.set(name, mailbox);
  }

  #declareJobs({ type, name, total, jobs }: JobsEntry, at: number): void {
    const step = this.find(name) ?? this.#add(type, name, at);
    step.total = total;
    for (const job of jobs) {
      step.jobs.push(job);
      step.outcomes.push(undefined);
    }
    if (total === 0) this.#finish(step, at);
  }

  #recordOutcome(step: Step | undefined, index: number, outcome: Outcome, at: number): void {
    if (!step || step.outcomes[index]) return;
    step.outcomes[index] = outcome;
    if (++step.outcomeCount === step.total) this.#finish(step, at);
  }

  /**
   * Forgets how a step failed, so that `retry()` does not simply meet the same error again. If a
   * later step has begun, the handler has already acted on the failure, and it stays.
   */
  #reopen(step: Step, at: number): void {
    const wasHandled = step.isFinished && step.stepsAtFinish < this.stepCount;
    if (wasHandled && step.type !== "after") return;
    step.outcomes.forEach((outcome, index) => {
      if (!outcome || outcome.status === "completed") return;
      step.outcomes[index] = step.finishedAt = undefined;
      step.outcomeCount--;
    });
    if (step.type !== "waitFor" || !step.isFinished || step.value) return;
    step.finishedAt = undefined;
    this.#beginWait(step, at);
  }
}
