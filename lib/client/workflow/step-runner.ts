import { ignore } from "../../base/async/deferred.js";
import { checkDuration, checkFunction, checkWait } from "../../base/check.js";
import { systemClock } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import { type OptionNames, checkOptions } from "../../model/options/unknown-options.js";
import { type Outcome, checkStepName, dependencyError } from "../../model/workflow/journal.js";
import { MAX_STEPS } from "../../model/workflow/limits.js";
import type { Step, StepType } from "../../model/workflow/step-table.js";
import { decodePayload } from "../../protocol/payload/index.js";
import { type BatchOptions, checkItems } from "../queue/batch.js";
import { AttemptJournal, type JournalHost } from "./attempt-journal.js";
import { type ChildOptions, NewChildren } from "./new-children.js";
import { StepWaits } from "./step-waits.js";
import { encodeValue, settledResultOf, valueOrThrow } from "./values.js";

/** The options of `job.waitFor()`. */
export interface WaitForOptions {
  /** The wait fails with `ERR_TIMEOUT` after this many milliseconds. By default it has no end. */
  timeout?: number | undefined;
}

const WAIT_FOR_OPTIONS: OptionNames<WaitForOptions> = { timeout: true };

/** One call of a method that may suspend the job. */
interface WaitPlan<T> {
  /** Stores the step, or what is missing of it. `stored` finds it in the journal. */
  begin(stored: () => Step | undefined): Promise<void>;
  resultOf(step: Step): T;
}

/** Runs the steps of one attempt. docs/workflows.md says what each method does. */
export class StepRunner {
  readonly #host: JournalHost;
  readonly #canSuspend: boolean;
  readonly #journal: AttemptJournal;
  readonly #waits: StepWaits;
  /** The type of each name that this attempt has used, and how often it has. */
  readonly #used = new Map<string, { type: StepType; count: number }>();

  constructor(host: JournalHost, canSuspend: boolean) {
    this.#host = host;
    this.#canSuspend = canSuspend;
    this.#journal = new AttemptJournal(host);
    this.#waits = new StepWaits(this.#journal);
  }

  get isSuspending(): boolean {
    return this.#journal.isSuspending;
  }

  async step(name: string, fn: () => unknown): Promise<unknown> {
    checkFunction("a step's function", fn);
    const stored = this.#claim("step", name);
    const journal = this.#journal;
    this.#waits.enter();
    try {
      await journal.load();
      if (!stored()) {
        this.#host.signal.throwIfAborted();
        // The manager would refuse the step only after its function has had its effect.
        if (journal.steps.stepCount >= MAX_STEPS)
          throw new SlotyardError("ERR_TOO_LARGE", `a job may have at most ${MAX_STEPS} steps`);
        const begin = systemClock.now();
        const value = encodeValue(`the result of the step ${JSON.stringify(name)}`, await fn());
        const duration = Math.round(systemClock.now() - begin);
        await journal.append(
          { entry: { type: "step", name, duration, value } },
          () => !journal.steps.find(name),
        );
      }
      // The first run gets a decoded copy too, so that every run sees the same value.
      return decodePayload((stored() as Step).value as Uint8Array);
    } catch (error) {
      // A handler may catch the error, and try the step again.
      this.#used.delete(name);
      throw error;
    } finally {
      this.#waits.leave();
    }
  }

  sleep(name: string, ms: number): Promise<void> {
    return this.#wait("sleep", name, () => ({
      begin: this.#beginner("sleep", name, checkWait("the length of a sleep", ms)),
      resultOf: () => undefined,
    }));
  }

  waitFor(name: string, options: WaitForOptions = {}): Promise<unknown> {
    return this.#wait("waitFor", name, () => {
      const { timeout = Infinity } = checkOptions("waitFor", options, WAIT_FOR_OPTIONS);
      return {
        begin: this.#beginner("waitFor", name, checkDuration("timeout", timeout)),
        resultOf({ value, duration }) {
          if (value) return decodePayload(value);
          const message = `no notification ${JSON.stringify(name)} came within ${duration} ms`;
          throw new SlotyardError("ERR_TIMEOUT", message);
        },
      };
    });
  }

  child(name: string, queue: string, data: unknown, options: ChildOptions = {}): Promise<unknown> {
    return this.#wait("child", name, () => ({
      begin: (stored) => this.#makeChildren("child", name, stored, queue, [data], options),
      resultOf: (step) => valueOrThrow(settledResultsOf(step)[0]),
    }));
  }

  children<In>(
    name: string,
    queue: string,
    items: Iterable<In>,
    options: BatchOptions<In, ChildOptions> = {},
  ): Promise<PromiseSettledResult<unknown>[]> {
    return this.#wait("children", name, () => {
      const all = [...checkItems("items", items)];
      return {
        begin: (stored) => this.#makeChildren("children", name, stored, queue, all, options),
        resultOf: settledResultsOf,
      };
    });
  }

  async outcomes(): Promise<PromiseSettledResult<unknown>[]> {
    const step = await this.#dependencies();
    return step ? settledResultsOf(step) : [];
  }

  async inputs(): Promise<unknown[]> {
    const step = await this.#dependencies();
    if (!step) return [];
    const failed = step.outcomes.findIndex((outcome) => outcome?.status !== "completed");
    if (failed >= 0) throw dependencyError(step.jobs[failed], step.outcomes[failed] as Outcome);
    return settledResultsOf(step).map(valueOrThrow);
  }

  /** Is told that the attempt has been aborted. */
  abort(reason: unknown): void {
    this.#waits.rejectAll(reason);
  }

  /** Is told that the attempt has ended without an abort. */
  stop(): void {
    this.#waits.stop();
  }

  async #dependencies(): Promise<Step | undefined> {
    this.#waits.enter();
    try {
      await this.#journal.load();
      return this.#journal.steps.dependencies;
    } finally {
      this.#waits.leave();
    }
  }

  /** Every kind of wait takes this one path, so that none of them gains on another in a race. */
  async #wait<T>(type: StepType, name: string, makePlan: () => WaitPlan<T>): Promise<T> {
    if (!this.#canSuspend)
      throw new TypeError(
        `a batch handler cannot use ${type}(), which would suspend its whole batch`,
      );
    const plan = makePlan();
    const stored = this.#claim(type, name);
    let finished;
    this.#waits.enter();
    try {
      await this.#journal.load();
      const step = stored();
      if (!step || step.jobs.length < step.total) await plan.begin(stored);
      this.#host.signal.throwIfAborted();
      if (this.#host.isFinished) return await new Promise(ignore);
      finished = this.#waits.waitFor(stored() as Step);
    } finally {
      this.#waits.leave();
    }
    await finished;
    return plan.resultOf(stored() as Step);
  }

  #beginner(type: "sleep" | "waitFor", name: string, ms: number): WaitPlan<unknown>["begin"] {
    const entry = { type, name, duration: ms < Infinity ? ms : undefined };
    return (stored) => this.#journal.append({ entry }, () => !stored());
  }

  /** A step with many children takes several entries, and a later attempt adds those that are missing. */
  async #makeChildren<In>(
    type: "child" | "children",
    name: string,
    stored: () => Step | undefined,
    queue: string,
    items: readonly In[],
    options: BatchOptions<In, ChildOptions>,
  ): Promise<void> {
    const children = new NewChildren(queue, items, options);
    for (let step; !(step = stored()) || step.jobs.length < step.total;) {
      if (step && step.total !== items.length) {
        const counts = `${step.total} children in an earlier run, and has ${items.length} now`;
        throw new TypeError(`the step ${JSON.stringify(name)} had ${counts}`);
      }
      const declared = step?.jobs.length;
      const draft = children.draftFrom(type, name, declared ?? 0);
      await this.#journal.append(
        draft,
        () => this.#journal.steps.find(name)?.jobs.length === declared,
      );
    }
  }

  /** Reserves a name for a step of this attempt, and returns a function that finds it in the journal. */
  #claim(type: StepType, name: string): () => Step | undefined {
    const quoted = JSON.stringify(checkStepName(name));
    const used = this.#used.get(name) ?? { type, count: 0 };
    if (used.count > 0 && (type !== "waitFor" || used.type !== type))
      throw new TypeError(
        `two steps have the name ${quoted}; in a loop, put the index in the name`,
      );
    this.#used.set(name, used);
    const occurrence = used.count++;
    return () => {
      const step = this.#journal.steps.find(name, occurrence);
      if (!step || step.type === type) return step;
      throw new TypeError(
        `the step ${quoted} was made by ${step.type}(), so ${type}() needs another name`,
      );
    };
  }
}

function settledResultsOf({ jobs, outcomes }: Step): PromiseSettledResult<unknown>[] {
  return jobs.map((job, i) => settledResultOf(job, outcomes[i] as Outcome));
}
