import type { Socket } from "node:net";
import { isThenable } from "../../base/async/thenable.js";
import { checkInteger, wrongType } from "../../base/check.js";
import { systemClock } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import { hashName } from "../../model/partitions.js";
import { pausedDescriptorOf } from "../internals.js";
import { WaitingReads } from "../read/waiting.js";
import { Handoff, HandoffList } from "./handoff.js";
import { encodeMeta } from "./meta.js";
import type { Route, RouteContext, SplitterSettings } from "./options.js";

export interface RouteRunnerOwner {
  routed(handoff: Handoff): void;
  /** Called when `route` returned null. */
  declined(socket: Socket): void;
  failed(error: unknown, socket: Socket): void;
}

/** A `RouteContext` that creates its signal on first use, since most routes never read it. */
class LazyRouteContext implements RouteContext {
  readonly #handoff: Handoff;

  constructor(handoff: Handoff) {
    this.#handoff = handoff;
  }

  get signal(): AbortSignal {
    return routeControllerOf(this.#handoff).signal;
  }
}

function routeControllerOf(handoff: Handoff): AbortController {
  return (handoff.routeController ??= new AbortController());
}

/**
 * Runs the user's `route` for each socket, and enforces `routeTimeout`. For each socket, exactly
 * one of the owner's methods is called.
 */
export class RouteRunner {
  readonly #settings: SplitterSettings;
  readonly #owner: RouteRunnerOwner;
  readonly #pendingRoutes = new HandoffList();

  constructor(settings: SplitterSettings, owner: RouteRunnerOwner) {
    this.#settings = settings;
    this.#owner = owner;
  }

  add(socket: Socket): void {
    const handoff = new Handoff(socket);
    const { route } = this.#settings;
    this.#pendingRoutes.add(handoff);
    try {
      const result = route(socket, new LazyRouteContext(handoff));
      if (isThenable(result)) this.#awaitRoute(handoff, result);
      else this.#decide(handoff, result);
    } catch (error) {
      this.#fail(handoff, error);
    }
  }

  /** Aborts every call of `route` that has not yet decided, and fails its socket with `reason`. */
  abortAll(reason: unknown): void {
    for (const handoff of this.#pendingRoutes.oldest()) this.#abort(handoff, reason);
  }

  #awaitRoute(handoff: Handoff, result: PromiseLike<unknown>): void {
    const { routeTimeout } = this.#settings;
    if (routeTimeout !== Infinity && this.#pendingRoutes.has(handoff)) {
      handoff.timer ??= systemClock.after(routeTimeout, () => {
        const message = `route did not decide within routeTimeout, which is ${routeTimeout} ms`;
        this.#abort(handoff, new SlotyardError("ERR_TIMEOUT", message));
      });
    }
    result.then(
      (route) => this.#decide(handoff, route),
      (error: unknown) => this.#fail(handoff, error),
    );
  }

  #decide(handoff: Handoff, route: unknown): void {
    if (!this.#pendingRoutes.has(handoff)) return;
    const { socket } = handoff;
    if (route === null) {
      this.#finish(handoff);
      this.#owner.declined(socket);
    } else if (socket.writableLength > 0 && socket.writable) {
      // The bytes that `route` wrote must reach the kernel before a child can write to the socket.
      this.#awaitRoute(
        handoff,
        whenFlushed(socket).then(() => route),
      );
    } else {
      try {
        checkReadyForHandoff(socket);
        applyRoute(handoff, route, this.#settings.processes);
      } catch (error) {
        this.#fail(handoff, error);
        return;
      }
      this.#finish(handoff);
      this.#owner.routed(handoff);
    }
  }

  #abort(handoff: Handoff, reason: unknown): void {
    if (this.#pendingRoutes.has(handoff)) routeControllerOf(handoff).abort(reason);
    this.#fail(handoff, reason);
  }

  #fail(handoff: Handoff, error: unknown): void {
    if (this.#finish(handoff)) this.#owner.failed(error, handoff.socket);
  }

  #finish(handoff: Handoff): boolean {
    handoff.timer?.cancel();
    return this.#pendingRoutes.delete(handoff);
  }
}

function whenFlushed(socket: Socket): Promise<void> {
  return new Promise((resolve, reject) => {
    socket.write("", (error) => (error ? reject(error) : resolve()));
  });
}

function checkReadyForHandoff(socket: Socket): void {
  pausedDescriptorOf(socket);
  if (socket.writableEnded) {
    throw new SlotyardError("ERR_BAD_SOCKET", "route ended the socket, so it must return null");
  }
  if (WaitingReads.of(socket)) {
    throw new SlotyardError("ERR_BAD_SOCKET", "route left a read unfinished; await each read");
  }
}

function applyRoute(handoff: Handoff, route: unknown, processes: number): void {
  if (route === undefined) return;
  if (typeof route !== "object" || Array.isArray(route) || route instanceof Uint8Array) {
    throw wrongType("the result of route", "{ key }, { process }, {} or null", route);
  }
  const { key, process, meta } = route as Route;
  if (key !== undefined && process !== undefined) {
    throw new TypeError("the result of route must have a key or a process; got both");
  }
  if (key !== undefined) handoff.pinnedIndex = hashName(routeKeyToString(key)) % processes;
  if (process !== undefined)
    handoff.pinnedIndex = checkInteger("process", process, 0, processes - 1);
  handoff.meta = encodeMeta(meta);
}

function routeKeyToString(key: unknown): string {
  if (typeof key === "string" || typeof key === "number") return String(key);
  if (key instanceof Uint8Array) return Buffer.from(key).toString("latin1");
  throw wrongType("key", "a string, a number or a Uint8Array", key);
}
