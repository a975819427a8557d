import { EventEmitter } from "node:events";
import type { IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { checkObject } from "../../base/check.js";
import { ignore } from "../../base/deferred.js";
import { JOB_EVENTS } from "../../base/job-info.js";
import { Manager, type QueueEvent } from "../../index.js";
import { type BroadcastEvents, type TaskRecord, broadcastsOf } from "./events.js";
import { isolate } from "./isolate.js";
import { type SocketOptions, Sockets } from "./sockets.js";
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

/** Holds the queues. It starts at once. */
class Server extends EventEmitter<ServerEvents> {
  /** The class itself, for code that was compiled from `import`. */
  static readonly default = Server;

  /** What it was given. */
  readonly options: ServerOptions;
  readonly #manager: Manager;
  readonly #sockets: Sockets;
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
    for (const type of [...JOB_EVENTS, "workerJoined", "workerLeft"] as const) {
      this.#manager.on(type, (event: QueueEvent) => this.#broadcast(event));
    }
    this.#sockets = new Sockets(socketOptions, origins, (...args) => this.#accept(...args));
    this.#started = Promise.all([this.#sockets.listening, this.#manager.start()]);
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
    return this.#sockets.address();
  }

  /** Stores what is pending, disconnects everyone and closes the database. */
  close(callback?: (error?: Error) => void): void {
    this.#close().then(
      () => isolate(() => callback?.()),
      (error: unknown) => {
        isolate(() => (callback ? callback(error as Error) : this.emit("error", error as Error)));
      },
    );
  }

  #close(): Promise<void> {
    return (this.#closing ??= this.#sockets.close(() => this.#manager.close()));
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
