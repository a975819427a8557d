import { holdPulse, workerName } from "#client/platform";
import type { FieldReader } from "../base/binary.js";
import { checkBoolean, checkDuration, checkFunction, checkObject } from "../base/check.js";
import { systemClock } from "../base/clock.js";
import { ignore } from "../base/deferred.js";
import { SlotyardError } from "../base/errors.js";
import { type SlotOptions, checkName, checkSlots } from "../base/job-options.js";
import { partitionOf } from "../base/partitions.js";
import { Frame } from "../protocol/frames.js";
import type { Handler } from "./attempt.js";
import type { Connection } from "./connection.js";
import type { ConnectionOptions } from "./options.js";
import { type CloseOptions, DEFAULT_CLOSE_TIMEOUT, Peer } from "./peer.js";
import { Registration, type WorkerSettings } from "./registration.js";
import { request } from "./request.js";

/** How a {@link Worker} reaches its manager, and how much it takes on. */
export interface WorkerOptions extends ConnectionOptions, SlotOptions {
  /** Shown in `workers()` and given to `selectWorker`. Default: the host's name and process id. */
  name?: string | undefined;
  /** Keeps an aborted job's slot taken until its handler settles. Default false. */
  holdSlotOnAbort?: boolean | undefined;
}

// How long a closing worker that has nothing left to do waits for a manager to hear it.
const LAST_WORD_TIMEOUT = 5000;

/** Does the jobs of one queue. Once started, it reconnects by itself for as long as it is open. */
export class Worker<In = unknown, Out = unknown> extends Peer {
  /** The name of its queue. */
  readonly queue: string;
  readonly #handler: Handler<In, Out>;
  readonly #settings: WorkerSettings;
  #registration: Registration<In> | undefined;
  #releasePulse: (() => void) | undefined;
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
  }

  /** How many jobs it has under way. */
  get running(): number {
    return this.#registration?.unfinished ?? 0;
  }

  /** Resolves once a manager knows of it. After a rejection it may be started again. */
  async start(): Promise<void> {
    if (this.#closing) throw new SlotyardError("ERR_CLOSED", "the worker is closed");
    const registration = this.#registration ?? this.#register();
    try {
      await registration.ready;
    } catch (error) {
      if (this.#registration === registration) this.#unregister();
      throw error;
    }
  }

  /** Changes the options that are given. Running jobs go on, even if they no longer fit. */
  async configure(options: SlotOptions): Promise<void> {
    const slots = (this.#settings.slots = checkSlots(options, this.#settings.slots));
    // Without a connection, the next registration will say it.
    if (!this.#registration?.connection) return;
    await request(this.router, "slots", { queue: this.queue, ...slots });
  }

  /**
   * Takes nothing new, reports the jobs that end within the timeout, and hands back the rest with
   * their signals aborted. Rejects with `ERR_UNREACHABLE` if results were left that no manager could
   * be told of; those jobs may run again.
   */
  async close(options: CloseOptions = {}): Promise<void> {
    const { timeout = DEFAULT_CLOSE_TIMEOUT } = checkObject("options", options);
    return (this.#closing ??= this.#close(checkDuration("timeout", timeout)));
  }

  /** @internal */
  protected override pushed(connection: Connection, type: number, fields: FieldReader): void {
    if (type === Frame.Start) this.#registration?.start(fields);
    else if (type === Frame.Abort) this.#registration?.abort(fields);
    else super.pushed(connection, type, fields);
  }

  #register(): Registration<In> {
    const queue = { name: this.queue, partition: partitionOf(this.queue), router: this.router };
    const registration = new Registration(queue, this.#handler, this.#settings);
    registration.troubled = (error) => this.troubled(error);
    this.#registration = registration;
    this.#releasePulse = holdPulse();
    this.router.submit(registration);
    return registration;
  }

  #unregister(): void {
    this.#registration?.stop(this.router);
    this.#releasePulse?.();
    this.#registration = this.#releasePulse = undefined;
  }

  async #close(timeout: number): Promise<void> {
    const unreported = this.#registration ? await this.#drain(this.#registration, timeout) : 0;
    this.#unregister();
    await this.router.close(0);
    if (unreported === 0) return;
    const urls = this.router.settings.targets.map(({ url }) => url).join(", ");
    throw new SlotyardError(
      "ERR_UNREACHABLE",
      `could not reach a manager at ${urls} to report ${unreported} finished jobs; they may run again`,
    );
  }

  /** Returns how many outcomes a manager may not have. */
  async #drain(registration: Registration<In>, timeout: number): Promise<number> {
    const { queue, router } = this;
    const reportedBefore = registration.reported;
    registration.isClosing = true;
    if (registration.connection) request(router, "drain", { queue }).catch(ignore);
    await waitWhile(() => registration.isBusy, registration, timeout);

    const lastWord = Math.min(router.settings.connectTimeout, LAST_WORD_TIMEOUT);
    await waitWhile(() => registration.stranded > 0, registration, lastWord);
    const unreported = registration.stranded;
    registration.handBackAll();

    // Its answer says that all before it has arrived, and that the outcomes are stored.
    let answer: "none" | "yes" | "no" = "none";
    const answered = (value: typeof answer) => () => {
      answer = value;
      registration.notify();
    };
    if (registration.registered) {
      request(router, "leave", { queue }).then(answered("yes"), answered("no"));
      await waitWhile(() => answer === "none" && !!registration.registered, registration, lastWord);
    }
    return unreported + ((answer as string) === "yes" ? 0 : registration.reported - reportedBefore);
  }
}

async function waitWhile(
  condition: () => boolean,
  source: { changed(): Promise<void>; notify(): void },
  timeout: number,
): Promise<void> {
  let isLate = false as boolean;
  const timer = systemClock.after(timeout, () => {
    isLate = true;
    source.notify();
  });
  while (!isLate && condition()) await source.changed();
  timer.cancel();
}
