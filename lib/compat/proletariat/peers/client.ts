import { checkFunction, checkObject } from "../../../base/check.js";
import { hasCode } from "../../../base/errors.js";
import { Client as CoreClient, type Queue } from "../../../client/index.js";
import { CLIENT_TIMEOUT, type WorkResult, failureJson, toCheckedJson } from "../json.js";
import { type ClientOptions, checkPushOptions, checkTimeout, connectionTo } from "../options.js";
import { ProletariatPeer, type PeerEvents } from "./peer.js";
import { type WorkRequest, REQUEST_QUEUE, type PushOptions } from "../protocol.js";

/** The options of a job, or of each job in a group. Times are in milliseconds. */
export interface WorkOptions {
  /** The job's priority. A larger number runs first. The default is 0. */
  priority?: number | undefined;
  /** The time limit from the call to the result. Exceeding it fails the job with `ECSTO`. */
  timeout?: number | undefined;
  /** The time limit for running on a worker. Exceeding it fails the job with `ETO`. */
  runTimeout?: number | undefined;
  /** The time limit for waiting for a worker. Exceeding it fails the job with `EATO`. */
  assigntimeout?: number | undefined;
}

/** The details that identify which job of a group has ended. */
export interface WorkDetails<In = unknown> {
  /** The job's id, as the worker and the manager's events report it. */
  id: string;
  /** The time when the job was pushed. */
  pushed: Date;
  /** An id that is shared by all jobs of one call. */
  request: string;
  /** The value that was pushed. */
  original: In;
}

/** Receives one job's result, or a group's results. */
export type WorkCallback<Out> = (err: unknown, data: Out) => void;

/** Receives the result of each job in a group. */
export type EachCallback<In, Out> = (err: unknown, data: Out, details: WorkDetails<In>) => void;

type OptionalWorkOptions = WorkOptions | null | undefined;
type GroupCallback<Out> = WorkCallback<WorkResult<Out>[]>;

/**
 * Pushes jobs to a manager. A client connects immediately, and reconnects after a disconnection.
 */
export class Client<In = unknown, Out = unknown> extends ProletariatPeer<PeerEvents> {
  readonly #core: CoreClient;
  readonly #queue: Queue<WorkRequest, string>;
  #requestCount = 0;

  /** `options` is either an options object or the manager's host. */
  constructor(options?: string | ClientOptions | null) {
    const given = typeof options === "string" ? { host: options } : (options ?? {});
    super(given);
    this.#core = new CoreClient(connectionTo(this.host, this.port, given.CON_RETRYTIME));
    this.#queue = this.#core.queue(REQUEST_QUEUE);
    this.attend(this.#core);
    this.#core.on("connect", () => this.arrived());
  }

  /** @internal */
  protected get core(): CoreClient {
    return this.#core;
  }

  /**
   * Pushes one job, or a group of jobs if given an array. A group's callback never receives an
   * error: it receives each job's `{ err, data }`, in the order of the array.
   */
  work(group: readonly In[], callback?: GroupCallback<Out>): void;
  work(group: readonly In[], options: OptionalWorkOptions, callback?: GroupCallback<Out>): void;
  work(job: In, callback?: WorkCallback<Out>): void;
  work(job: In, options: OptionalWorkOptions, callback?: WorkCallback<Out>): void;
  work(work: In | readonly In[], ...rest: unknown[]): void {
    const [options, callback] = splitWorkArguments(rest);
    if (Array.isArray(work)) this.#push(work as In[], options, undefined, callback);
    else this.#push([work as In], options, callback && ((err, data) => callback(err, data)));
  }

  /**
   * Pushes a group of jobs. `each` is called as each job ends. `done` is called last, with the same
   * arguments as the callback of `work`.
   */
  workIndividual(
    group: In | readonly In[],
    each?: EachCallback<In, Out>,
    done?: GroupCallback<Out>,
  ): void;
  workIndividual(
    group: In | readonly In[],
    options: OptionalWorkOptions,
    each?: EachCallback<In, Out> | null,
    done?: GroupCallback<Out>,
  ): void;
  workIndividual(group: In | readonly In[], ...rest: unknown[]): void {
    const [options, each, done] = splitWorkArguments(rest);
    this.#push((Array.isArray(group) ? group : [group]) as In[], options, each, done);
  }

  /** Disconnects permanently. Unfinished jobs are dropped, and fail with `ERR_CLOSED`. */
  async stop(callback?: () => void): Promise<void> {
    await this.#core.close({ timeout: 0 });
    this.dropQuestions();
    if (callback) process.nextTick(callback);
  }

  #push(
    group: readonly In[],
    options: WorkOptions,
    each?: EachCallback<In, Out>,
    done?: GroupCallback<Out>,
  ): void {
    const timeout = checkTimeout("timeout", options.timeout);
    const runTimeout = checkTimeout("runTimeout", options.runTimeout);
    const pushOptions = checkPushOptions({ ...options, timeout: runTimeout });
    const request = `${this.id}-${++this.#requestCount}`;
    const results = Array.from(group, async (original, index) => {
      const details = { id: `${request}-${index}`, pushed: new Date(), request, original };
      const result = JSON.parse(await this.#run(details, pushOptions, timeout)) as WorkResult<Out>;
      if (each) process.nextTick(each, result.err, result.data, details);
      return result;
    });
    void Promise.all(results).then((all) => done && process.nextTick(done, null, all));
  }

  async #run(
    details: WorkDetails<In>,
    pushOptions: PushOptions,
    timeout: number | undefined,
  ): Promise<string> {
    try {
      const group = timeout === undefined ? undefined : details.request;
      const workRequest = { ...pushOptions, group, json: toCheckedJson(details.original) };
      return await this.#queue.run(workRequest, { id: details.id, timeout });
    } catch (error) {
      return hasCode(error, "ERR_TIMEOUT") ? CLIENT_TIMEOUT : failureJson(error);
    }
  }
}

type OptionalCallback = ((...args: unknown[]) => void) | undefined;

/** Splits `args` into the options, which may be omitted, and the callbacks that follow them. */
function splitWorkArguments(args: unknown[]): [WorkOptions, ...OptionalCallback[]] {
  const [options, ...callbacks] = typeof args[0] === "function" ? [null, ...args] : args;
  return [
    checkObject("options", options ?? {}),
    ...callbacks.map((each) =>
      each ? checkFunction("callback", each as OptionalCallback) : undefined,
    ),
  ];
}
