import { checkFunction, checkObject } from "../../../base/check.js";
import { hasCode } from "../../../base/errors.js";
import { Client as CoreClient, type Queue } from "../../../client/index.js";
import { CLIENT_TIMEOUT, type WorkResult, failureJson, toCheckedJson } from "../json.js";
import { type ClientOptions, checkPushOptions, checkTimeout, connectionTo } from "../options.js";
import { Peer, type PeerEvents } from "./peer.js";
import { type WorkRequest, REQUEST_QUEUE, type PushOptions } from "../protocol.js";

/** The options of a job, or of each job in a group. Times are milliseconds. */
export interface WorkOptions {
  /** Larger runs first. Default 0. */
  priority?: number | undefined;
  /** From the call to the result: `ECSTO`. */
  timeout?: number | undefined;
  /** From its start on a worker: `ETO`. */
  runTimeout?: number | undefined;
  /** Until it is given to a worker: `EATO`. */
  assigntimeout?: number | undefined;
}

/** Which job of a group has ended. */
export interface WorkDetails<In = unknown> {
  /** The id that the worker and the manager's events see. */
  id: string;
  /** When the call that pushed it was made. */
  pushed: Date;
  /** The same for all jobs of one call. */
  request: string;
  original: In;
}

/** Gets one job's result, or a group's results. */
export type WorkCallback<Out> = (err: unknown, data: Out) => void;

/** Gets the result of each job in a group. */
export type EachCallback<In, Out> = (err: unknown, data: Out, details: WorkDetails<In>) => void;

type OptionalWorkOptions = WorkOptions | null | undefined;
type GroupCallback<Out> = WorkCallback<WorkResult<Out>[]>;

/** Pushes work to a manager. It connects at once, and again whenever the connection is lost. */
export class Client<In = unknown, Out = unknown> extends Peer<PeerEvents> {
  readonly #core: CoreClient;
  readonly #queue: Queue<WorkRequest, string>;
  #requestCount = 0;

  /** Takes the manager's host, or options. */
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

  /** Pushes a group, whose callback gets no error and each job's result in order, or one job. */
  work(group: readonly In[], callback?: GroupCallback<Out>): void;
  work(group: readonly In[], options: OptionalWorkOptions, callback?: GroupCallback<Out>): void;
  work(job: In, callback?: WorkCallback<Out>): void;
  work(job: In, options: OptionalWorkOptions, callback?: WorkCallback<Out>): void;
  work(work: In | readonly In[], ...rest: unknown[]): void {
    const [options, callback] = splitWorkArguments(rest);
    if (Array.isArray(work)) this.#push(work as In[], options, undefined, callback);
    else this.#push([work as In], options, callback && ((err, data) => callback(err, data)));
  }

  /** Pushes a group. `each` is called as each job ends, and then `done` as `work` would call it. */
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

  /** Disconnects for good. Jobs that have not ended are dropped, and get `ERR_CLOSED`. */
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

/** Options, which may have been left out, and the callbacks after them. */
function splitWorkArguments(args: unknown[]): [WorkOptions, ...OptionalCallback[]] {
  const [options, ...callbacks] = typeof args[0] === "function" ? [null, ...args] : args;
  return [
    checkObject("options", options ?? {}),
    ...callbacks.map((each) =>
      each ? checkFunction("callback", each as OptionalCallback) : undefined,
    ),
  ];
}
