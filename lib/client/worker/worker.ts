import { holdHeartbeatThread, workerName } from "#client/platform";
import type { FieldReader } from "../../base/binary/fields.js";
import { checkBoolean, checkFunction } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import { SLOT_OPTIONS, checkSlots } from "../../model/options/job-options.js";
import type { SlotOptions } from "../../model/options/table.js";
import { checkName } from "../../model/names.js";
import { partitionOf } from "../../model/partitions.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import { Frame } from "../../protocol/frames.js";
import type { Handler } from "./attempt.js";
import type { CallConnection } from "../calls/call.js";
import { CONNECTION_OPTIONS, type ConnectionOptions } from "../options.js";
import { type CloseOptions, Peer, closeTimeoutOf } from "../peer.js";
import { WorkerRegistration, type WorkerSettings } from "./registration.js";
import { request } from "../calls/request.js";
import { remindToStart } from "./start-reminder.js";
import { WorkerShutdown } from "./shutdown.js";

/** The options that tell a {@link Worker} how to reach its manager and how many jobs to take. */
export interface WorkerOptions extends ConnectionOptions, SlotOptions {
  /**
   * The name that `workers()` shows and that `selectWorker` receives. The default is the host name
   * and the process id.
   */
  name?: string | undefined;
  /** Whether an aborted job keeps its slot until its handler settles. Default false. */
  holdSlotOnAbort?: boolean | undefined;
}

const WORKER_OPTIONS: OptionNames<WorkerOptions> = {
  ...CONNECTION_OPTIONS,
  ...SLOT_OPTIONS.names,
  name: true,
  holdSlotOnAbort: true,
};

/**
 * Runs the jobs of one queue. Once started, a worker reconnects automatically until it is closed.
 */
export class Worker<In = unknown, Out = unknown> extends Peer {
  /** The name of the worker's queue. */
  readonly queue: string;
  readonly #handler: Handler<In, Out>;
  readonly #settings: WorkerSettings;
  #registration: WorkerRegistration<In> | undefined;
  #releaseHeartbeatThread: (() => void) | undefined;
  readonly #cancelReminder: () => void;
  #shutdown: WorkerShutdown<In> | undefined;
  #closing: Promise<void> | undefined;

  constructor(queue: string, handler: Handler<In, Out>, options: WorkerOptions = {}) {
    super("worker", options);
    const { name = workerName(), holdSlotOnAbort = false } = options;
    this.queue = checkName("a queue's name", queue);
    this.#handler = checkFunction("handler", handler);
    this.#settings = {
      name: checkName("name", name),
      holdSlotOnAbort: checkBoolean("holdSlotOnAbort", holdSlotOnAbort),
      slots: checkSlots(options),
    };
    warnOfUnknown("Worker", options, WORKER_OPTIONS);
    this.#cancelReminder = remindToStart(this.queue);
  }

  /** The number of jobs that the worker has in progress. */
  get running(): number {
    return this.#registration?.unfinishedCount ?? 0;
  }

  /**
   * Starts taking jobs, and resolves once a manager has registered the worker. If this method
   * rejects, it may be called again.
   */
  async start(): Promise<void> {
    if (this.#closing) throw new SlotyardError("ERR_CLOSED", "the worker is closed");
    this.#cancelReminder();
    const registration = this.#registration ?? this.#register();
    try {
      await registration.ready;
    } catch (error) {
      if (this.#registration === registration) this.#unregister();
      throw error;
    }
  }

  /** Changes the given options. Running jobs continue, even if they exceed the new limits. */
  async configure(options: SlotOptions): Promise<void> {
    const slots = (this.#settings.slots = checkSlots(options, this.#settings.slots));
    warnOfUnknown("configure", options, SLOT_OPTIONS.names);
    // If there is no connection, the new settings are sent when the worker next registers.
    if (!this.#registration?.connection) return;
    await request(this.router, "slots", { queue: this.queue, ...slots });
  }

  /**
   * Stops taking jobs, and reports the jobs that end within the timeout. The remaining jobs are
   * handed back to the queue, and their signals are aborted.
   *
   * Rejects with `ERR_UNREACHABLE` if some results could not be reported to a manager, in which
   * case those jobs may run again.
   *
   * A handler that awaits this method waits only for the other jobs, and the worker finishes
   * closing once that handler has returned.
   */
  async close(options: CloseOptions = {}): Promise<void> {
    const timeout = closeTimeoutOf(options);
    const closing = (this.#closing ??= this.#close(timeout));
    await (this.#shutdown ? this.#shutdown.waitFor(closing) : closing);
  }

  /** @internal */
  protected override onPush(connection: CallConnection, type: number, fields: FieldReader): void {
    if (type === Frame.Start) this.#registration?.handleStart(fields);
    else if (type === Frame.Abort) this.#registration?.handleAbort(fields);
    else super.onPush(connection, type, fields);
  }

  #register(): WorkerRegistration<In> {
    const queue = { name: this.queue, partition: partitionOf(this.queue), router: this.router };
    const registration = new WorkerRegistration(queue, this.#handler, this.#settings);
    registration.reportError = (error) => this.reportError(error);
    this.#registration = registration;
    this.#releaseHeartbeatThread = holdHeartbeatThread(this.id, registration.fence.memory);
    this.router.submit(registration);
    return registration;
  }

  #unregister(): void {
    this.#registration?.stop(this.router);
    this.#releaseHeartbeatThread?.();
    this.#registration = this.#releaseHeartbeatThread = undefined;
  }

  async #close(timeout: number): Promise<void> {
    this.#cancelReminder();
    this.#shutdown = this.#registration && new WorkerShutdown(this.#registration);
    const unreported = this.#shutdown ? await this.#shutdown.drain(timeout) : 0;
    this.#unregister();
    await this.router.close(0);
    if (unreported === 0) return;
    const urls = this.router.settings.targets.map(({ url }) => url).join(", ");
    throw new SlotyardError(
      "ERR_UNREACHABLE",
      `could not reach a manager at ${urls} to report ${unreported} finished jobs; they may run again`,
    );
  }
}
