import { once } from "node:events";
import { type AddressInfo, type Server, Socket, createServer } from "node:net";
import { checkInteger, wrongType } from "../../base/check.js";
import { ignore } from "../../base/async/deferred.js";
import { Emitter } from "../../base/emitter.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { warn } from "../../base/warn.js";
import { pausedDescriptorOf, speedUpAccepting } from "../internals.js";
import { native } from "../poller.js";
import { isClientError } from "./client-errors.js";
import type { ChildExit } from "./child.js";
import { LingeringCloser } from "./lingering-closer.js";
import {
  type ListenOptions,
  type SplitterOptions,
  checkListenOptions,
  toSettings,
} from "./options.js";
import { ChildPool, splitterClosedError } from "./pool.js";
import { RouteRunner } from "./route-runner.js";

/** The events of a {@link Splitter}. */
export interface SplitterEvents {
  /** A child has called `receiveSockets`, at its first start or a later one. */
  ready: [index: number, pid: number];
  /** A child has exited. It is started again, unless the splitter is closing. */
  exit: [index: number, exit: ChildExit];
  /** A child called `process.send`. */
  message: [message: unknown, index: number];
  /** `route` threw or timed out. A listener may write a final response before the socket closes. */
  routeError: [error: unknown, socket: Socket];
  /**
   * No child took a routed socket. If `socket.writable` is still true, a listener may write a final
   * response before the socket closes.
   */
  handoffError: [error: SlotyardError, socket: Socket];
}

/**
 * Accepts connections, lets `route` look at the first bytes of each, and hands the socket to one of
 * several child processes. From then on the client and the child talk directly.
 */
export class Splitter<Meta = unknown> extends Emitter<SplitterEvents> implements AsyncDisposable {
  readonly #routeRunner: RouteRunner;
  readonly #pool: ChildPool;
  readonly #closer = new LingeringCloser();
  #server: Server | undefined;
  #started: Promise<void> | undefined;
  #closed: Promise<void> | undefined;

  constructor(options: SplitterOptions<Meta>) {
    super();
    const settings = toSettings(options);
    this.#routeRunner = new RouteRunner(settings, {
      routed: (handoff) => this.#pool.add(handoff),
      declined: (socket) => this.#closer.add(socket),
      failed: (error, socket) => this.#routeFailed(error, socket),
    });
    this.#pool = new ChildPool(settings, {
      ready: (index, pid) => this.emit("ready", index, pid),
      exited: (index, exit) => this.emit("exit", index, exit),
      message: (message, index) => this.emit("message", message, index),
      failed: (error, socket) => {
        this.emit("handoffError", error, socket);
        this.#closer.add(socket);
      },
    });
  }

  /** The pid of each child, by index. An entry is undefined while that child is down. */
  get pids(): (number | undefined)[] {
    return this.#pool.children.map((child) => child.pid);
  }

  /**
   * Starts the children, and resolves when each has called `receiveSockets`. If one exits first, or
   * takes longer than `startTimeout`, the splitter closes and this rejects.
   */
  async start(): Promise<void> {
    this.#checkUsable();
    await (this.#started ??= this.#pool.start().catch(async (error: unknown) => {
      await this.close();
      throw error;
    }));
  }

  /** Listens, and then calls {@link start}. If listening fails, no child is started. */
  async listen(options: ListenOptions): Promise<void> {
    const where = checkListenOptions(options);
    this.#checkUsable();
    if (this.#server) {
      const message = "the splitter is already listening; pass other servers' sockets to handle()";
      throw new SlotyardError("ERR_WRONG_STATE", message);
    }
    const server = createServer({ pauseOnConnect: true }, (socket) => this.#accept(socket));
    this.#server = server;
    try {
      // A server that is closed while it looks up its host never starts to listen.
      await Promise.race([once(server.listen(where), "listening"), once(server, "close")]);
    } catch (error) {
      this.#server = undefined;
      throw error;
    }
    speedUpAccepting(server);
    server.on("error", (error) => warn("the splitter could not accept a connection", error));
    await this.start();
  }

  /** Returns the address that the splitter listens on, as `net.Server`'s `address()` does. */
  address(): AddressInfo | string | null {
    return this.#server?.address() ?? null;
  }

  /**
   * Takes ownership of a TCP or Unix socket from a server of your own that has `pauseOnConnect`,
   * and starts the children if they have not been started. After `close()`, this closes the socket.
   */
  handle(socket: Socket): void {
    const given: unknown = socket;
    if (!(given instanceof Socket)) throw wrongType("socket", "a net.Socket", given);
    native();
    pausedDescriptorOf(socket);
    if (!this.#started && !this.#closed) {
      this.start().catch((error: unknown) => {
        if (!hasCode(error, "ERR_CLOSED")) warn("the splitter could not start", error);
      });
    }
    this.#accept(socket);
  }

  /**
   * Sends a value that `structuredClone` accepts to a child's `process.on("message")`. Returns
   * false, and sends nothing, if that child is down.
   */
  send(index: number, message: unknown): boolean {
    const { children } = this.#pool;
    return children[checkInteger("index", index, 0, children.length - 1)].send(message);
  }

  /**
   * Stops accepting, closes the sockets that `route` has not decided on, and tells each child to
   * finish. Resolves when all children have exited. A child that takes longer than `closeTimeout`
   * is killed.
   */
  close(): Promise<void> {
    // The port is free as soon as this returns, so that another server can listen on it at once.
    if (!this.#closed) this.#server?.close();
    // `#shutDown` is deferred, so that `#closed` is already set when it calls event listeners.
    return (this.#closed ??= Promise.resolve().then(() => this.#shutDown()));
  }

  /** The same as {@link close}. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #shutDown(): Promise<void> {
    this.#routeRunner.abortAll(splitterClosedError());
    await this.#pool.close();
    await this.#closer.allClosed();
  }

  #checkUsable(): void {
    native();
    if (this.#closed) throw splitterClosedError();
  }

  #accept(socket: Socket): void {
    // Errors can be ignored here, because a disconnect is noticed by `route`'s reads or by the
    // child.
    socket.on("error", ignore);
    if (this.#closed) socket.destroy();
    else this.#routeRunner.add(socket);
  }

  #routeFailed(error: unknown, socket: Socket): void {
    if (!isClientError(error) && this.listenerCount("routeError") === 0)
      warn("route failed", error);
    this.emit("routeError", error, socket);
    this.#closer.add(socket);
  }
}
