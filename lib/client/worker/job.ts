import { badNumber, wrongType } from "../../base/check.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import { PLAIN_RELEASE, type ReleaseOptions, checkReleaseOptions } from "../../model/release.js";
import type { JobRef } from "../../model/workflow/dependencies.js";
import type { JobDetails } from "../../protocol/messages.js";
import type { BatchOptions } from "../queue/batch.js";
import type { ChildOptions } from "../workflow/new-children.js";
import type { StepRunner, WaitForOptions } from "../workflow/step-runner.js";

/** One attempt at a job, as a handler receives it. Its functions can be destructured. */
export interface Job<In = unknown> {
  /** The job's id. If `run()` was given no id, the manager assigns one. */
  readonly id: string;
  readonly data: In;
  /** The `name` that the job was submitted with. */
  readonly name: string | undefined;
  /** The `group` that the job was submitted with. */
  readonly group: string | undefined;
  /** The name of the schedule that made the job. */
  readonly schedule: string | undefined;
  /** The time of the slot for which the schedule made the job, in milliseconds since 1970. */
  readonly scheduledAt: number | undefined;
  /** The job that made this one with `child` or `children`. */
  readonly parent: JobRef | undefined;
  /**
   * The number of this attempt, which starts at 1 and grows after each failure. An attempt whose
   * worker was lost does not count.
   */
  readonly attempt: number;
  readonly priority: number;
  /**
   * A signal that aborts when the job times out or is cancelled, or when the worker closes without
   * waiting for the job.
   */
  readonly signal: AbortSignal;
  /** Reports the job's progress, from 0 to 1. This also counts as a `touch()`. */
  readonly progress: (value: number) => void;
  /** Restarts the job's `stallTimeout`. */
  readonly touch: () => void;
  /**
   * Keeps a line of text with a stored job, for `logs()`. The latest 1,000 lines and 65,536
   * characters are kept. A job from `run()` has no log.
   */
  readonly log: (text: string) => void;
  /**
   * Hands the job back to the queue without counting a retry. The handler's result is ignored. The
   * job goes ahead of the other jobs of its priority, or behind them if it has a `delay`.
   */
  readonly release: ((options: ReleaseOptions) => void) & (() => void);
  /**
   * Resolves with the results of the jobs in `after`, in that order. Rejects with `ERR_DEPENDENCY` if
   * one of them did not complete.
   */
  readonly inputs: <T = unknown>() => Promise<T[]>;
  /** Resolves with the result or the error of each job in `after`, in that order. */
  readonly outcomes: <T = unknown>() => Promise<PromiseSettledResult<T>[]>;
  /**
   * Runs `fn`, and resolves with a copy of its result once that is stored. In a later run of the
   * handler, the step with this name gives that result without running.
   */
  readonly step: <T>(name: string, fn: () => T | PromiseLike<T>) => Promise<T>;
  /** Suspends the job for `ms` milliseconds. The handler then runs again from the top. */
  readonly sleep: (name: string, ms: number) => Promise<void>;
  /** Suspends the job until it is notified under this name, and resolves with the value. */
  readonly waitFor: <T = unknown>(name: string, options?: WaitForOptions) => Promise<T>;
  /** Adds one job to `queue`, and suspends this one until it has that job's result or error. */
  readonly child: <T = unknown>(
    name: string,
    queue: string,
    data: unknown,
    options?: ChildOptions,
  ) => Promise<T>;
  /** Adds a job to `queue` for each item, and suspends this one until all of them have ended. */
  readonly children: <T = unknown, Item = unknown>(
    name: string,
    queue: string,
    items: Iterable<Item>,
    options?: BatchOptions<Item, ChildOptions>,
  ) => Promise<PromiseSettledResult<T>[]>;
}

const RELEASE_OPTIONS: OptionNames<ReleaseOptions> = { delay: true, hold: true };

/** The operations on an attempt that a handler's {@link Job} exposes. */
export interface AttemptControls {
  readonly id: string;
  readonly signal: AbortSignal;
  readonly details: JobDetails;
  readonly group: string | undefined;
  /** Reading this throws for a job that is not stored. */
  readonly steps: StepRunner;
  reportProgress(progress: number): void;
  log(text: string): void;
  release(options: ReleaseOptions): void;
}

/**
 * The `Job` that a handler receives. Most members are getters, so that a handler pays only for the
 * members that it uses.
 */
export class HandlerJob<In> implements Job<In> {
  readonly data: In;
  readonly attempt: number;
  readonly priority: number;
  readonly #controls: AttemptControls;

  constructor(controls: AttemptControls, data: In, attempt: number, priority: number) {
    this.data = data;
    this.attempt = attempt;
    this.priority = priority;
    this.#controls = controls;
  }

  get id(): string {
    return this.#controls.id;
  }

  get name(): string | undefined {
    return this.#controls.details.name;
  }

  get group(): string | undefined {
    return this.#controls.group;
  }

  get schedule(): string | undefined {
    return this.#controls.details.schedule;
  }

  get scheduledAt(): number | undefined {
    return this.#controls.details.scheduledAt;
  }

  get parent(): JobRef | undefined {
    return this.#controls.details.parent;
  }

  get signal(): AbortSignal {
    return this.#controls.signal;
  }

  get progress(): (value: number) => void {
    return (value) => {
      if (typeof value === "number" && value >= 0 && value <= 1)
        this.#controls.reportProgress(value);
      else throw badNumber("progress", "a number from 0 to 1", value);
    };
  }

  get touch(): () => void {
    return () => this.#controls.reportProgress(NaN);
  }

  get log(): (text: string) => void {
    return (text) => {
      if (typeof text !== "string") throw wrongType("a line of the log", "a string", text);
      this.#controls.log(text);
    };
  }

  get release(): Job["release"] {
    return (options?: unknown) => this.#controls.release(releaseOptionsOf(options));
  }

  get inputs(): Job["inputs"] {
    return this.#stepMethod("inputs");
  }

  get outcomes(): Job["outcomes"] {
    return this.#stepMethod("outcomes");
  }

  get step(): Job["step"] {
    return this.#stepMethod("step");
  }

  get sleep(): Job["sleep"] {
    return this.#stepMethod("sleep");
  }

  get waitFor(): Job["waitFor"] {
    return this.#stepMethod("waitFor");
  }

  get child(): Job["child"] {
    return this.#stepMethod("child");
  }

  get children(): Job["children"] {
    return this.#stepMethod("children");
  }

  /** The types of the values come from the caller, since nothing checks them. */
  #stepMethod<Name extends keyof Job & keyof StepRunner>(name: Name): Job[Name] {
    const call = async (...args: unknown[]) => {
      const { steps } = this.#controls;
      return (await Reflect.apply(steps[name], steps, args)) as unknown;
    };
    return call as Job[Name];
  }
}

function releaseOptionsOf(options: unknown): ReleaseOptions {
  // `release` is often used as a callback, so its argument may be an error, an event or a result.
  if (Object.prototype.toString.call(options) !== "[object Object]") return PLAIN_RELEASE;
  warnOfUnknown("release", options as object, RELEASE_OPTIONS);
  return checkReleaseOptions(options as ReleaseOptions);
}
