import { afterInput } from "#wsq/platform";
import { type Deferred, deferred, ignore } from "../../base/deferred.js";
import { warn } from "../../base/warn.js";
import { Client, type ConnectionOptions, type QueueEvent } from "../../client/index.js";
import type { Callback } from "./task.js";

/** How long `close` lets the calls that are under way finish. */
const CLOSE_TIMEOUT = 5000;

/** Whoever a line reports to. */
export interface LineOwner {
  /** The server's events are coming, from now on. */
  opened(): void;
  connected(): void;
  disconnected(): void;
  heard(event: QueueEvent): void;
  /** Returns false if nobody listens. */
  failed(error: unknown): boolean;
}

/** A client's way to its server, which can be closed and opened again. Calls wait for it. */
export class Line {
  /** How its workers connect. */
  readonly options: ConnectionOptions;
  readonly #owner: LineOwner;
  readonly #backoff: (tries: number) => number;
  #client: Client | undefined;
  #online: Deferred<Client> = deferred();
  #isOnline = false;
  #wasOnline = false;
  /** The longest run of failures since the last connection, and the wait that it was given. */
  #latest = { tries: -1, delay: 0 };

  constructor(url: string, backoff: (tries: number) => number, owner: LineOwner) {
    this.#owner = owner;
    this.#backoff = backoff;
    const reconnectDelay = (tries: number) => this.#delayAfter(url, tries);
    this.options = { url, connectTimeout: Infinity, reconnectDelay };
  }

  open(): void {
    if (this.#client) return;
    const client = (this.#client = new Client(this.options));
    this.#latest = { tries: -1, delay: 0 };
    this.#wasOnline = false;
    client.on("error", (error) => this.report(error));
    client.on("connect", () => this.#client === client && this.#goOnline(client));
    client.on("disconnect", () => this.#client === client && this.#goOffline());
    this.#listen(client).catch((error: unknown) => this.#client === client && this.report(error));
  }

  async close(): Promise<void> {
    const [client, timeout] = [this.#client, this.#isOnline ? CLOSE_TIMEOUT : 0];
    this.#client = undefined;
    this.#goOffline();
    await client?.close({ timeout });
  }

  /** Does `work` once there is a connection. */
  async use<T>(work: (client: Client) => Promise<T>): Promise<T> {
    return work(this.#isOnline && this.#client ? this.#client : await this.#online.promise);
  }

  /** Calls back after the events that the server sent before its answer have been emitted. */
  answer<T>(outcome: Promise<T>, callback: Callback<T> | undefined): void {
    outcome.then(
      (value) => callback && afterInput(() => callback(null, value)),
      (error: unknown) => afterInput(() => this.fail(error, callback)),
    );
  }

  fail(error: unknown, callback: ((error: Error) => void) | undefined): void {
    if (callback) callback(error as Error);
    else this.report(error);
  }

  report(error: unknown): void {
    if (!this.#owner.failed(error)) warn("a wsq client met an error", error);
  }

  async #listen(client: Client): Promise<void> {
    const events = client.events();
    events.ready.then(() => this.#client === client && this.#owner.opened(), ignore);
    for await (const event of events) this.#owner.heard(event);
  }

  #goOnline(client: Client): void {
    this.#isOnline = this.#wasOnline = true;
    this.#latest = { tries: -1, delay: 0 };
    this.#online.resolve(client);
    this.#owner.connected();
  }

  #goOffline(): void {
    if (!this.#isOnline) return;
    this.#isOnline = false;
    this.#online = deferred();
    this.#owner.disconnected();
  }

  /** Each partition and each worker asks for itself, and `backoff` is to hear of an attempt once. */
  #delayAfter(url: string, tries: number): number {
    if (tries > this.#latest.tries) {
      if (tries > 0 || !this.#wasOnline)
        this.#owner.failed(new Error(`could not connect to ${url}`));
      this.#latest = { tries, delay: this.#backoff(tries) };
    }
    return this.#latest.delay;
  }
}
