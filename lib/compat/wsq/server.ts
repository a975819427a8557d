import { EventEmitter } from "node:events";
import type { IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { checkFunction, checkObject } from "../../base/check.js";
import { ignore } from "../../base/async/deferred.js";
import { JOB_EVENTS } from "../../model/events.js";
import { Manager, type QueueEvent } from "../../index.js";
import { EventOrder } from "./shared/event-order.js";
import { type BroadcastEvents, type TaskRecord, broadcastsOf } from "./shared/events.js";
import { isolate } from "./shared/isolate.js";
import { type SocketOptions, WsqListener } from "./listener.js";
import { type StorageOptions, storeFor } from "./store/index.js";

/** Where a {@link Server} listens, and where it keeps its tasks. */
export interface ServerOptions extends StorageOptions {
  socketOptions: SocketOptions;
  /** Other web pages that may connect, such as "https://app.example.com", or "*" for all. */
  origins?: readonly string[] | undefined;
}

/** The events of a {@link Server}: its own, and those that it sends to every client. */
export interface ServerEvents extends BroadcastEvents<TaskRecord> {
  /** It listens, and has loaded its tasks. */
  ready: [];
  /** A client has one connection, and one more for each of its workers. */
  connection: [connection: Duplex, request: IncomingMessage];
  /** It could not start, or could not close and was given no callback. */
  error: [error: Error];
}

/** By `dbLocation` or database, the close of a server that has not yet let go of it. */
const closingServers = new Map<unknown, Promise<void>>();

/** Holds the queues. It starts at once. */
class Server extends EventEmitter<ServerEvents> {
  /** The class itself, for code that was compiled from `import`. */
  static readonly default = Server;

  /** What it was given. */
  readonly options: ServerOptions;
  readonly #manager: Manager;
  readonly #listener: WsqListener;
  readonly #storage: unknown;
  /** Resolves when the server that had this storage before has closed. */
  readonly #predecessor: Promise<void> | undefined;
  readonly #started: Promise<unknown>;
  #closing: Promise<void> | undefined;

  constructor(options: ServerOptions) {
    super();
    const { socketOptions, origins = [] } = (this.options = checkObject("options", options));
    this.#manager = new Manager({
      listen: false,
      store: storeFor(options),
      // A task stays until it is removed.
      queueDefaults: { maxCompleted: Infinity, maxCompletedAge: Infinity },
    });
    const events = new EventOrder((event) => this.#broadcast(event));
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

  /** Where it listens, as `net.Server` tells it. Known by the time of `ready`. */
  address(): AddressInfo | string | null {
    return this.#listener.address();
  }

  /** Frees the port at once. Then it stores what is pending, disconnects and closes the database. */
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
    // Not before, or it would miss the events of its first clients.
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
