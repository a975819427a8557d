// CallRouter sends each call to the manager process that owns the call's partition, and sends it
// again if the partition moves or the connection is lost.
//
//   submit ──▶ route known? ── yes ──▶ sent on a connection ──▶ reply
//                  │ no                   ▲        │ redirected, or connection lost
//                  ▼                      │        ▼
//        parked in an OwnerLookup ── owner found   parked again

import { watchConnection } from "#client/platform";
import type { FieldReader } from "../../base/binary/fields.js";
import { systemClock } from "../../base/clock.js";
import { deferred } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { PARTITIONS } from "../../model/partitions.js";
import { Frame } from "../../protocol/frames.js";
import type { Hello, Redirect } from "../../protocol/messages.js";
import type { Call } from "../calls/call.js";
import type { Connection } from "./connection.js";
import { Dialer, type DialerOwner, type DialOutcome, isPermanentError } from "./dialer.js";
import type { ConnectionSettings, ConnectTarget } from "../options.js";
import { OwnerLookup } from "./owner-lookup.js";

export interface CallRouterOwner {
  onPush(connection: Connection, type: number, fields: FieldReader): void;
  /** Called when the router gets a connection after having none. */
  onConnect(): void;
  /** Called when the last connection is lost, unless the router is closing. */
  onDisconnect(cause: Error): void;
}

export class CallRouter implements DialerOwner {
  readonly #settings: ConnectionSettings;
  readonly #hello: Hello;
  readonly #owner: CallRouterOwner;
  readonly #dialer: Dialer;
  readonly #routes = new Array<Connection | undefined>(PARTITIONS).fill(undefined);
  readonly #lookups = new Map<number, OwnerLookup>();
  /** Each open connection, with the function that stops the heartbeat thread from watching it. */
  readonly #connections = new Map<Connection, () => void>();
  /** The number of short operations in progress, which `close` waits for. */
  #holdCount = 0;
  #onHoldsReleased: (() => void) | undefined;
  #state: "open" | "closing" | "closed" = "open";

  constructor(settings: ConnectionSettings, hello: Hello, owner: CallRouterOwner) {
    this.#settings = settings;
    this.#hello = hello;
    this.#owner = owner;
    this.#dialer = new Dialer(settings, hello, this);
  }

  /** The settings are behind a getter, so that logging a client does not print its token. */
  get settings(): ConnectionSettings {
    return this.#settings;
  }

  get isConnected(): boolean {
    return this.#connections.size > 0;
  }

  routeOf(partition: number): Connection | undefined {
    return this.#routes[partition];
  }

  checkOpen(): void {
    if (this.#state !== "open") throw this.#closedError();
  }

  submit(call: Call): void {
    if (this.#state !== "open" && (this.#state === "closed" || !call.delaysClose)) {
      return call.fail(this.#closedError());
    }
    const connection = this.#routes[call.partition];
    if (connection) connection.send(call);
    else this.#park(call, {});
  }

  /**
   * Withdraws a call, which gets no further callbacks. Unless `isQuiet` is true, the manager is
   * told to cancel it.
   */
  withdraw(call: Call, isQuiet = false): void {
    const { connection } = call;
    if (!connection) return this.#lookups.get(call.partition)?.remove(call);
    connection.detach(call);
    if (!isQuiet) connection.cancel(call);
  }

  /** Makes `close` wait until the matching {@link release}. */
  hold(): void {
    this.#holdCount++;
  }

  release(): void {
    if (--this.#holdCount === 0) this.#onHoldsReleased?.();
  }

  /**
   * Fails the calls that could wait indefinitely, gives the other calls `timeout` milliseconds to
   * finish, and disconnects.
   */
  async close(timeout: number): Promise<void> {
    this.#state = "closing";
    this.#failCalls((call) => !call.delaysClose);
    if (this.#holdCount > 0) {
      const { promise, resolve } = deferred();
      const timer = systemClock.after(timeout, (this.#onHoldsReleased = resolve));
      await promise;
      timer.cancel();
    }
    this.#state = "closed";
    this.#failCalls(() => true);
    const closing = Array.from(this.#connections.keys(), (connection) => connection.close(true));
    await Promise.all([...closing, this.#dialer.close()]);
  }

  onConnected(connection: Connection, target: ConnectTarget, partition: number): void {
    const { host, partitions } = connection.welcome;
    // Since the welcome arrived, the connection may have been lost or this router closed.
    if (!connection.isOpen || this.#state === "closed") return void connection.close();

    const existing = [...this.#connections.keys()].find((c) => c.isOpen && c.welcome.host === host);
    if (existing || !partitions.some((each) => this.#lookups.has(each))) {
      void connection.close();
      if (!existing) return;
    } else {
      const { token, tls } = this.settings;
      const unwatch = watchConnection({ ...connection.welcome, target, partition, token, tls });
      this.#connections.set(connection, unwatch);
    }

    const route = existing ?? connection;
    for (const each of partitions) {
      this.#routes[each] = route;
      const lookup = this.#lookups.get(each);
      lookup?.end();
      for (const call of lookup?.calls ?? []) route.send(call);
    }
    if (!existing && this.#connections.size === 1) this.#owner.onConnect();
  }

  onPush(connection: Connection, type: number, fields: FieldReader): void {
    if (type === Frame.Managers) this.#dialer.setDiscoveredUrls(fields.strings(), connection.url);
    else this.#owner.onPush(connection, type, fields);
  }

  onRedirect(connection: Connection, call: Call, redirect: Redirect): void {
    const hint = this.#dialer.resolveRedirect(redirect, connection.url);
    if (this.#routes[call.partition] === connection) this.#routes[call.partition] = undefined;
    // The call may have been connected for hours since it was last parked. Such an old wait must
    // not count towards `connectTimeout`.
    if (systemClock.now() - (call.parkedAt ?? 0) > this.settings.connectTimeout) {
      call.parkedAt = undefined;
    }
    this.#resend(call, new Error("the manager no longer serves the queue"), hint);
  }

  onConnectionLost(connection: Connection, calls: Call[], cause: Error): void {
    const unwatch = this.#connections.get(connection);
    if (!unwatch) return;
    unwatch();
    this.#connections.delete(connection);
    for (const [partition, route] of this.#routes.entries()) {
      if (route === connection) this.#routes[partition] = undefined;
    }
    this.#dialer.rotateFrom(connection.url);

    const hint = { error: new Error(`${connection.url}: ${cause.message}`, { cause }) };
    for (const call of calls) {
      call.parkedAt = undefined;
      // After a permanent error, resending the call would end the next connection in the same way.
      if (isPermanentError(cause) && !call.retriesForever)
        call.fail(call.onInterrupted?.(cause) ?? cause);
      else this.#resend(call, cause, hint);
    }
    if (this.#state === "open" && !this.isConnected) this.#owner.onDisconnect(cause);
  }

  #resend(call: Call, cause: Error, hint: DialOutcome): void {
    const error = call.onInterrupted?.(cause);
    if (error) call.fail(error);
    else if (this.#routes[call.partition] || this.#state === "closed") this.submit(call);
    else this.#park(call, hint);
  }

  #park(call: Call, hint: DialOutcome): void {
    const { partition } = call;
    let lookup = this.#lookups.get(partition);
    if (!lookup) {
      const forget = () => void this.#lookups.delete(partition);
      lookup = new OwnerLookup(partition, hint, this.#dialer, this.settings, forget);
      this.#lookups.set(partition, lookup);
    }
    lookup.add(call);
  }

  #failCalls(shouldFail: (call: Call) => boolean): void {
    const holders = [...this.#connections.keys(), ...this.#lookups.values()];
    const error = this.#closedError();
    for (const call of holders.flatMap(({ calls }) => [...calls]).filter(shouldFail)) {
      const wasParked = !call.connection;
      this.withdraw(call);
      call.fail(wasParked && call.delaysClose ? this.#dialer.unreachableError(undefined) : error);
    }
  }

  #closedError(): SlotyardError {
    return new SlotyardError("ERR_CLOSED", `the ${this.#hello.role} is closed`);
  }
}
