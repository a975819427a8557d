import { badNumber, checkWait } from "../../base/check.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import type { ReleaseOptions } from "../../protocol/messages.js";

/** One attempt at a job, as a handler gets it. Its functions need no `this`. */
export interface Job<In = unknown> {
  /** The job's id. A `run` that was given none gets one from the manager. */
  readonly id: string;
  readonly data: In;
  /** 1 the first time, and one more after each failure. A lost worker's attempt does not count. */
  readonly attempt: number;
  readonly priority: number;
  /** Aborts on a timeout or a cancellation, and when the worker closes without waiting for it. */
  readonly signal: AbortSignal;
  /** Reports how far it is, from 0 to 1. Also counts as a `touch`. */
  readonly progress: (value: number) => void;
  /** Starts the job's `stallTimeout` afresh. */
  readonly touch: () => void;
  /**
   * Hands the job back, with no retry spent, and drops what the handler returns. The job joins the
   * front of its priority, or after a `delay`, the back.
   */
  readonly release: ((options: ReleaseOptions) => void) & (() => void);
}

const RELEASE_OPTIONS: OptionNames<ReleaseOptions> = { delay: true };

/** What a handler's {@link Job} can do to its attempt. */
export interface AttemptControls {
  readonly id: string;
  readonly signal: AbortSignal;
  reportProgress(progress: number): void;
  release(delay: number): void;
}

/** Getters throughout, so that a handler pays only for what it uses. */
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

  get release(): Job["release"] {
    return (options?: unknown) => this.#controls.release(releaseDelayOf(options));
  }
}

function releaseDelayOf(options: unknown): number {
  // `release` is often passed on as a callback, and then gets an error, an event or a result.
  if (Object.prototype.toString.call(options) !== "[object Object]") return 0;
  warnOfUnknown("release", options as object, RELEASE_OPTIONS);
  const { delay = 0 } = options as ReleaseOptions;
  return checkWait("delay", delay);
}
