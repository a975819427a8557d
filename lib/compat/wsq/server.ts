import { EventEmitter } from "node:events";
import type { IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { checkFunction, checkObject } from "../../base/check.js";
import { ignore } from "../../base/async/deferred.js";
import { JOB_EVENTS } from "../../model/events.js";
import { Manager, type QueueEvent } from "../../index.js";
import { EventReorderer } from "./shared/event-order.js";
import { type BroadcastEvents, type TaskRecord, broadcastsOf } from "./shared/events.js";
import { isolate } from "./shared/isolate.js";
import { type SocketOptions, WsqListener } from "./listener.js";
import { type StorageOptions, storeFor } from "./store/index.js";

/** Options of a {@link Server}, which say where it listens and where it stores its tasks. */
export interface ServerOptions extends StorageOptions {
  socketOptions: SocketOptions;
  /** Additional origins that may connect, such as "https://app.example.com", or "*" for all. */
  origins?: readonly string[] | undefined;
}

/** The events of a {@link Server}, including the events that it broadcasts to every client. */
export interface ServerEvents extends BroadcastEvents<TaskRecord> {
  /** The server is listening, and has loaded its tasks. */
  ready: [];
  /** A connection has opened. A client opens one for itself, and one for each of its workers. */
  connection: [connection: Duplex, request: IncomingMessage];
  /** The server could not start, or a `close()` call with no callback failed. */
  error: [error: Error];
}

/**
 * For each `dbLocation` or database that a closing server still holds, a promise of its release.
 */
const closingServers = new Map<unknown, Promise<void>>();

/** The server that holds the queues. It starts as soon as it is created. */
class Server extends EventEmitter<ServerEvents> {
  /** The class itself, for CommonJS code that was compiled from a default `import`. */
  static readonly default = Server;

  /** The options that were passed to the constructor. */
  readonly options: ServerOptions;
  readonly #manager: Manager;
  readonly #listener: WsqListener;
  readonly #storage: unknown;
  /** Resolves when the previous server that used the same storage has closed. */
  readonly #predecessor: Promise<void> | undefined;
  readonly #started: Promise<unknown>;
  #closing: Promise<void> | undefined;

  constructor(options: ServerOptions) {
    super();
    const { socketOptions, origins = [] } = (this.options = checkObject("options", options));
    this.#manager = new Manager({
      listen: false,
      store: storeFor(options),
      // wsq keeps a completed task until it is removed.
      queueDefaults: { maxCompleted: Infinity, maxCompletedAge: Infinity },
    });
    const events = new EventReorderer((event) => this.#broadcast(event));
    for (const type of [...JOB_EVENTS, "workerJoined", "workerLeft", "missed"] as const) {
      this.#manager.on(type, (event: QueueEvent) => events.push(event));
    }
    this.#listener = new WsqListener(socketOptions, origins, (...args) => this.#accept(...args));
    this.#storage = options.dbLocation ?? options.dbOptions?.db;
    this.#predecessor = closingServers.get(this.#storage);
    const start = () => this.#manager.start();
    this.#started = Promise.all([
      this.#listener.listening,
      this.#predecessor?.then(start) ?? start(),
    ]);
    this.#started
      .then(
        () => this.#closing ?? isolate(() => this.emit("ready")),
        async (error: unknown) => {
          if (this.#closing) return;
          await this.#close().catch(ignore);
          isolate(() => this.emit("error", error as Error));
        },
      )
      .catch(ignore);
  }

  /**
   * Returns the listening address, as `net.Server` does. The address is available after `ready`.
   */
  address(): AddressInfo | string | null {
    return this.#listener.address();
  }

  /**
   * Frees the port immediately. Then stores pending changes, disconnects the clients and closes the
   * database.
   */
  close(callback?: (error?: Error) => void): void {
    if (callback) checkFunction("callback", callback);
    this.#close().then(
      () => isolate(() => callback?.()),
      (error: unknown) => {
        isolate(() => (callback ? callback(error as Error) : this.emit("error", error as Error)));
      },
    );
  }

  #close(): Promise<void> {
    if (this.#closing) return this.#closing;
    this.#closing = this.#listener.close(() => this.#manager.close());
    const storage = this.#storage;
    const released = Promise.allSettled([this.#predecessor, this.#closing]).then(() => {
      if (closingServers.get(storage) === released) closingServers.delete(storage);
    });
    if (storage !== undefined) closingServers.set(storage, released);
    return this.#closing;
  }

  #accept(stream: Duplex, request: IncomingMessage): void {
    // A connection waits for the start, or the server would miss the events of its first clients.
    this.#started.then(() => {
      if (stream.destroyed) return;
      this.#manager.handle(stream);
      isolate(() => this.emit("connection", stream, request));
    }, ignore);
  }

  #broadcast(source: QueueEvent): void {
    for (const { event, args } of broadcastsOf(source)) {
      isolate(() => (this as EventEmitter).emit(event, ...args));
    }
  }
}

export { Server as default, Server as "module.exports" };
