import type { Readable } from "node:stream";
import { EventEmitter, objectStream } from "#wsq/platform";
import { checkFunction, checkObject, checkString, outOfRange } from "../../base/check.js";
import type { QueueEvent } from "../../client/index.js";
import { type Broadcast, broadcastsOf } from "./shared/events.js";
import { isolate } from "./shared/isolate.js";
import { WsqConnection } from "./client/connection.js";
import { ClientQueue } from "./client/queue.js";
import type { Callback } from "./client/task.js";

/** Options of a {@link Client}. */
export interface ClientOptions {
  /** Returns the milliseconds to wait before the next attempt to connect. `tries` starts at 0. */
  backoff?: ((tries: number) => number) | undefined;
}

/** The events of a {@link Client}. */
export interface ClientEvents {
  connect: [];
  disconnect: [];
  /** An attempt to connect has failed, or a call that has no callback has failed. */
  error: [error: Error];
}

/**
 * Adds and processes tasks. A client connects immediately, and calls that are made while it is
 * offline wait for the connection.
 */
class Client extends EventEmitter<ClientEvents> {
  /** The class itself, for CommonJS code that was compiled from a default `import`. */
  static readonly default = Client;

  /** The server's URL. */
  readonly address: string;
  /** The client's options, with the defaults filled in. */
  readonly options: { backoff: (tries: number) => number };
  readonly #connection: WsqConnection;
  readonly #queues = new Map<string, ClientQueue>();
  readonly #streams = new Set<Readable>();
  #isSubscribed = false;

  constructor(address: string, options?: ClientOptions | null) {
    super();
    const backoff = checkObject("options", options ?? {}).backoff ?? defaultBackoff;
    if (!/^wss?:\/\//.test(checkString("address", address))) {
      throw outOfRange("address", "a ws:// or wss:// URL", address);
    }
    this.address = address;
    this.options = { backoff: checkFunction("backoff", backoff) };
    this.#connection = new WsqConnection(address, (tries) => this.options.backoff(tries), {
      onSubscribed: () => {
        this.#isSubscribed = true;
        for (const queue of this.#queues.values()) queue.startWorkers();
      },
      onConnect: () => isolate(() => this.emit("connect")),
      // The event is deferred, so that a listener that is added just after `close()` receives it.
      onDisconnect: () => queueMicrotask(() => this.emit("disconnect")),
      onEvent: (event) => this.#handleEvent(event),
      emitError: (error) => {
        const hasListener = this.listenerCount("error") > 0;
        if (hasListener) isolate(() => this.emit("error", error as Error));
        return hasListener;
      },
    });
    this.connect();
  }

  /** Reconnects after `close()`. The client's workers restart, and waiting calls are sent. */
  connect(): void {
    this.#connection.open();
  }

  /** Disconnects until `connect()`. Tasks that are being processed go back to their queues. */
  close(callback?: Callback<void>): void {
    if (callback) checkFunction("callback", callback);
    this.#isSubscribed = false;
    const workers = Array.from(this.#queues.values(), (queue) => queue.stopWorkers());
    const closed = Promise.all([...workers, this.#connection.close()]);
    this.#connection.callBack(
      closed.then(() => undefined),
      callback,
    );
  }

  /**
   * Returns the queue with this name, which is the same object each time. A number is converted to
   * a string.
   */
  queue<Data = unknown>(given: string | number): ClientQueue<Data> {
    const name = typeof given === "number" ? String(given) : given;
    let queue = this.#queues.get(name);
    if (!queue) {
      queue = new ClientQueue(name, this.#connection, (broadcast) =>
        this.#pushToStreams(broadcast),
      );
      this.#queues.set(name, queue);
      if (this.#isSubscribed) queue.startWorkers();
    }
    return queue as ClientQueue<Data>;
  }

  /** Returns the queues that this client has used, and passes the server's queues to `callback`. */
  listQueues(callback?: Callback<ClientQueue[]>): ClientQueue[] {
    if (callback) {
      checkFunction("callback", callback);
      // A worker that was just added may not have reached the server yet.
      const processed = [...this.#queues.values()].filter((queue) => queue.hasWorkers);
      const queues = this.#connection
        .call("read", (client) => client.queues())
        .then((all) => new Set([...all, ...processed].map(({ name }) => name).sort()))
        .then((names) => Array.from(names, (name) => this.queue(name)));
      this.#connection.callBack(queues, callback);
    }
    return [...this.#queues.values()];
  }

  /** Returns a stream that yields `{ event, args }` for every event until it is destroyed. */
  getEventStream(): Readable {
    const stream = objectStream();
    this.#streams.add(stream);
    return stream.on("close", () => this.#streams.delete(stream));
  }

  #handleEvent(event: QueueEvent): void {
    const queue = "queue" in event ? this.#queues.get(event.queue) : undefined;
    if (queue) return queue.heard(event);
    for (const broadcast of broadcastsOf(event)) this.#pushToStreams(broadcast);
  }

  #pushToStreams(broadcast: Broadcast): void {
    for (const stream of this.#streams) isolate(() => stream.push(broadcast));
  }
}

function defaultBackoff(tries: number): number {
  return Math.min((tries * 10) ** 2, 60_000);
}

export { Client as default, Client as "module.exports" };
