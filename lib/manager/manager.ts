import { Duplex } from "node:stream";
import { ignore } from "../base/async/deferred.js";
import { wrongType } from "../base/check.js";
import { Emitter } from "../base/emitter.js";
import { SlotyardError } from "../base/errors.js";
import { warn } from "../base/warn.js";
import { Client } from "../client/client.js";
import { LOCAL_ENDPOINT, type LocalEndpoint } from "../client/options.js";
import type { SendOptions } from "../client/peer.js";
import type { EventStream } from "../client/queue/event-stream.js";
import {
  type JobEvent,
  type MissedEvent,
  type PauseEvent,
  type WorkerEvent,
  JOB_EVENTS,
} from "../model/events.js";
import { clientTlsOf } from "./net/tls-options.js";
import { type ManagerOptions, type ManagerSettings, checkManagerOptions } from "./options.js";
import { ManagerRuntime } from "./runtime.js";

/**
 * A {@link Manager} emits each event of `client.events()` under its `type`, and two of its own.
 * Those of `events()` cost nothing while none of them has a listener.
 */
export type ManagerEvents = Record<JobEvent["type"], [event: JobEvent]> &
  Record<WorkerEvent["type"], [event: WorkerEvent]> &
  Record<PauseEvent["type"], [event: PauseEvent]> & {
    missed: [event: MissedEvent];
    /** A message to "manager", or to everyone. `from` is the sender's `id`. */
    message: [message: unknown, from: string];
    /** Something that an operator should know. With no listener, a process warning. */
    warning: [message: string];
  };

const QUEUE_EVENTS = [
  ...JOB_EVENTS,
  "workerJoined",
  "workerLeft",
  "paused",
  "resumed",
  "missed",
] as const;

/** Holds queues, and gives their jobs to workers. */
export class Manager extends Emitter<ManagerEvents> implements AsyncDisposable {
  readonly [LOCAL_ENDPOINT]: LocalEndpoint;
  readonly #settings: ManagerSettings;
  /** How the manager itself hears events and messages, whichever process or machine has them. */
  #client: Client | undefined;
  #events: EventStream | undefined;
  #runtime: ManagerRuntime | undefined;
  #starting: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: ManagerOptions = {}) {
    super();
    const settings = (this.#settings = checkManagerOptions(options));
    const open = () => {
      const link = this.#closing ? undefined : this.#runtime?.open();
      if (link) return link;
      throw new Error("it is not running");
    };
    // Not enumerable, so that to log a manager is not to log its token.
    this[LOCAL_ENDPOINT] = Object.defineProperties({ open } as LocalEndpoint, {
      token: { value: settings.token },
      tls: { value: clientTlsOf(settings.tls) },
    });
  }

  /** Where clients and workers on this machine reach it. Known once `start()` has resolved. */
  get url(): string {
    const url = this.#runtime?.url;
    if (url !== undefined) return url;
    const why = this.#settings.listen ? "until start() has resolved" : "with listen: false";
    throw new SlotyardError("ERR_WRONG_STATE", `a manager has no url ${why}`);
  }

  /** The ids of the processes that serve its queues now. */
  get pids(): number[] {
    return this.#closing ? [] : (this.#runtime?.pids ?? []);
  }

  /** Opens the store, loads its jobs and listens. After a rejection it may be started again. */
  async start(): Promise<void> {
    if (this.#closing) throw managerClosedError();
    return (this.#starting ??= this.#start());
  }

  /**
   * Takes a socket, or any duplex stream, from a server of your own. With several processes it is
   * handed over if it is unread (`pauseOnConnect: true`), and otherwise relayed, which is slower.
   */
  handle(socket: Duplex): void {
    if (!(socket instanceof Duplex))
      throw wrongType("socket", "a net.Socket or another Duplex stream", socket);
    if (this.#closing) socket.on("error", ignore).destroy();
    else if (this.#runtime) this.#runtime.handle(socket);
    else throw notStartedError();
  }

  /** Like `client.send`. Recipients get it from "manager". */
  async send(message: unknown, options?: SendOptions): Promise<string[]> {
    if (!this.#client) throw this.#closing ? managerClosedError() : notStartedError();
    return this.#client.send(message, options);
  }

  /**
   * Stores what is pending, disconnects everyone and releases the store. Jobs that are running count
   * no loss: their workers report them to the next manager.
   */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  protected override listenersChanged(): void {
    const hasListeners = QUEUE_EVENTS.some((event) => this.listenerCount(event) > 0);
    if (hasListeners && this.#client && !this.#events) {
      void this.#forward((this.#events = this.#client.events()));
    } else if (!hasListeners) {
      void this.#events?.close();
      this.#events = undefined;
    }
  }

  async #start(): Promise<void> {
    const runtime = (this.#runtime = new ManagerRuntime(this.#settings));
    try {
      await runtime.start((message) => this.#warn(message));
    } catch (error) {
      await runtime.close().catch(ignore);
      this.#runtime = this.#starting = undefined;
      throw error;
    }
    if (this.#closing) throw managerClosedError();
    const client = (this.#client = new Client(
      { manager: this, connectTimeout: Infinity },
      "manager",
    ));
    client.on("error", (error) => this.#warn(`another manager refuses this one: ${error.message}`));
    client.on("message", (message, from) => this.emit("message", message, from));
    this.listenersChanged();
    // Asking about queues connects to every process, so that a later listener has little to wait for.
    // With a shared store these may lead to a manager that is down, which must not hold this one up.
    const subscribed = Promise.all([client.queues(), this.#events?.ready]);
    await Promise.race([subscribed, timeoutUnlessSettled(SUBSCRIBE_TIMEOUT, subscribed)]).catch(
      ignore,
    );
  }

  async #close(): Promise<void> {
    const client = this.#client;
    this.#client = undefined;
    await client?.close({ timeout: 0 });
    await this.#starting?.catch(ignore);
    await this.#runtime?.close();
  }

  async #forward(events: EventStream): Promise<void> {
    try {
      for await (const event of events) this.emit(event.type, event as never);
    } catch (error) {
      warn("a manager's events have stopped", error);
    }
  }

  #warn(message: string): void {
    if (this.listenerCount("warning") > 0) this.emit("warning", message);
    else warn(message);
  }
}

const SUBSCRIBE_TIMEOUT = 2000;

/** Resolves after `ms`, and keeps no timer once `work` has settled. */
function timeoutUnlessSettled(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    const stop = () => clearTimeout(timer);
    work.then(stop, stop);
  });
}

function managerClosedError(): SlotyardError {
  return new SlotyardError("ERR_CLOSED", "the manager is closed");
}

function notStartedError(): SlotyardError {
  return new SlotyardError("ERR_WRONG_STATE", "the manager has not been started");
}
