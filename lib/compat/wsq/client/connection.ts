import { afterInput } from "#wsq/platform";
import { systemClock } from "../../../base/clock.js";
import { deferred, ignore } from "../../../base/async/deferred.js";
import { connectErrors } from "../../../base/connect-errors.js";
import { hasCode } from "../../../base/errors.js";
import { warn } from "../../../base/warn.js";
import { Client, type ConnectionOptions, type QueueEvent } from "../../../client/index.js";
import { type CallKind, CallSequencer } from "./call-order.js";
import { DownloadTracker } from "./download-tracker.js";
import { couldNotConnect, lostConnection } from "./errors.js";
import type { Callback } from "./task.js";
import { WorkerSynchronizer } from "./worker-sync.js";

/** The milliseconds that `close` waits for calls in progress to finish. */
const CLOSE_TIMEOUT = 5000;

/** The callbacks through which a {@link WsqConnection} notifies its client. */
export interface WsqConnectionOwner {
  /** Called once the subscription to the server's events is active. */
  onSubscribed(): void;
  onConnect(): void;
  onDisconnect(): void;
  onEvent(event: QueueEvent): void;
  /** Emits `error` on the client. Returns false if the client has no listener for it. */
  emitError(error: unknown): boolean;
}

/**
 * A wsq client's connection to its server, which can be closed and reopened. Calls that are made
 * while it is offline wait until it is online.
 */
export class WsqConnection {
  /** The connection options, which the client's workers also use. */
  readonly options: ConnectionOptions;
  readonly workerSync: WorkerSynchronizer;
  /** The streams that `getData` has returned. */
  readonly downloads = new DownloadTracker();
  readonly #owner: WsqConnectionOwner;
  readonly #backoff: (tries: number) => number;
  #client: Client | undefined;
  #calls = new CallSequencer();
  /** A function for each call that was made while offline, which sends that call. */
  readonly #offlineCalls: ((client: Client) => void)[] = [];
  /** An abort controller for each `add` that is uploading streams. */
  readonly #uploads = new Set<AbortController>();
  #isOnline = false;
  #wasOnline = false;
  /** The highest `tries` since the last connection, and the delay that `backoff` gave for it. */
  #lastBackoff = { tries: -1, delay: 0 };

  constructor(url: string, backoff: (tries: number) => number, owner: WsqConnectionOwner) {
    this.#owner = owner;
    this.#backoff = backoff;
    this.workerSync = new WorkerSynchronizer((event) => owner.onEvent(event));
    const reconnectDelay = (tries: number): number =>
      this.#delayAfter(url, tries, connectErrors.get(reconnectDelay));
    this.options = { url, connectTimeout: Infinity, reconnectDelay };
  }

  open(): void {
    if (this.#client) return;
    const client = (this.#client = new Client(this.options));
    this.#lastBackoff = { tries: -1, delay: 0 };
    this.#wasOnline = false;
    this.#calls = new CallSequencer();
    client.on("error", (error) => this.reportError(error));
    client.on("connect", () => this.#client === client && this.#goOnline(client));
    client.on("disconnect", () => this.#client === client && this.#handleLoss());
    this.#listen(client).catch(
      (error: unknown) => this.#client === client && this.reportError(error),
    );
  }

  async close(): Promise<void> {
    const [client, calls] = [this.#client, this.#calls];
    const timeout = this.#isOnline ? CLOSE_TIMEOUT : 0;
    const deadline = systemClock.now() + timeout;
    this.#client = undefined;
    this.#goOffline();
    // Calls that wait for earlier calls have not reached `client` yet. Closing `client` first would
    // make them fail.
    if (timeout > 0) await waitAtMost(calls.settled(), timeout);
    await client?.close({ timeout: Math.max(0, deadline - systemClock.now()) });
  }

  /** Runs `work` once there is a connection and all earlier calls have taken effect. */
  call<T>(kind: CallKind, work: (client: Client) => Promise<T>): Promise<T> {
    return new Promise((resolve) => {
      const send = (client: Client) => {
        const reports = kind === "add" ? undefined : this.workerSync.waitForReports();
        resolve(
          this.#calls.run(kind, async () => reports?.then(() => work(client)) ?? work(client)),
        );
      };
      if (this.#isOnline && this.#client) send(this.#client);
      else this.#offlineCalls.push(send);
    });
  }

  /**
   * Starts an `add` that has streams. Later calls do not wait for it, because an upload may never
   * end. `ended` must resolve when the user has been given the outcome. If the connection is lost
   * before then, `signal` aborts.
   */
  upload<T>(
    work: (client: Client, signal: AbortSignal) => Promise<T>,
    ended: Promise<void>,
  ): Promise<T> {
    const send = async (client: Client) => {
      const controller = new AbortController();
      this.#uploads.add(controller);
      void ended.then(() => this.#uploads.delete(controller));
      try {
        return await work(client, controller.signal);
      } catch (error) {
        const wasClosed = client !== this.#client && hasCode(error, "ERR_CLOSED");
        throw wasClosed || hasCode(error, "ERR_UNREACHABLE") ? lostConnection(error) : error;
      }
    };
    return new Promise((resolve) => {
      void this.call("add", (client) => {
        resolve(send(client));
        return Promise.resolve();
      });
    });
  }

  /** Passes `outcome` to `callback`, after emitting the events that the server sent before it. */
  callBack<T>(outcome: Promise<T>, callback: Callback<T> | undefined): void {
    outcome.then(
      (value) => callback && afterInput(() => callback(null, value)),
      (error: unknown) => afterInput(() => this.deliverError(error, callback)),
    );
  }

  deliverError(error: unknown, callback: ((error: Error) => void) | undefined): void {
    if (callback) callback(error as Error);
    else this.reportError(error);
  }

  reportError(error: unknown): void {
    if (!this.#owner.emitError(error)) warn("a wsq client met an error", error);
  }

  async #listen(client: Client): Promise<void> {
    const events = client.events();
    events.ready.then(() => this.#client === client && this.#owner.onSubscribed(), ignore);
    for await (const event of events) this.workerSync.handleEvent(event);
  }

  #goOnline(client: Client): void {
    this.#isOnline = this.#wasOnline = true;
    this.#lastBackoff = { tries: -1, delay: 0 };
    this.workerSync.onConnect();
    for (const send of this.#offlineCalls.splice(0)) send(client);
    this.#owner.onConnect();
  }

  #handleLoss(): void {
    for (const upload of this.#uploads) upload.abort(lostConnection());
    this.#goOffline();
  }

  #goOffline(): void {
    if (!this.#isOnline) return;
    this.#isOnline = false;
    this.workerSync.onDisconnect();
    this.downloads.failAll();
    this.#owner.onDisconnect();
  }

  /**
   * Returns the delay before the next attempt to connect. Each partition's connection and each
   * worker calls this separately, but `backoff` must be called only once per attempt.
   */
  #delayAfter(url: string, tries: number, cause: Error | undefined): number {
    if (tries > this.#lastBackoff.tries) {
      if (tries > 0 || !this.#wasOnline) this.#owner.emitError(couldNotConnect(url, cause));
      this.#lastBackoff = { tries, delay: this.#backoff(tries) };
    }
    return this.#lastBackoff.delay;
  }
}

/** Resolves when `work` does, or after `timeout` milliseconds. */
async function waitAtMost(work: Promise<void>, timeout: number): Promise<void> {
  const { promise: late, resolve } = deferred();
  const timer = systemClock.after(timeout, resolve);
  await Promise.race([work, late]);
  timer.cancel();
}
