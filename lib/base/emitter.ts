import { checkFunction } from "./check.js";
import { warn } from "./warn.js";

/** Each event's name, with the arguments that its listeners get. */
export type EventMap<Events> = Record<keyof Events, unknown[]>;

interface ListenerEntry {
  readonly listener: (...args: never) => unknown;
  readonly once: boolean;
}

/**
 * A typed event emitter that also runs in a browser. A listener that throws becomes a warning, so
 * it can stop neither the other listeners nor the work that emitted the event.
 */
export class Emitter<Events extends EventMap<Events>> {
  // Each list is replaced instead of changed, so that listeners can be added or removed while
  // `emit` iterates over it.
  #subscriptions: Map<keyof Events, readonly ListenerEntry[]> | undefined;

  /** Calls `listener` each time `event` happens. */
  on<E extends keyof Events>(event: E, listener: (...args: Events[E]) => unknown): this {
    return this.#subscribe(event, { listener: checkFunction("listener", listener), once: false });
  }

  /** Calls `listener` the next time `event` happens. */
  once<E extends keyof Events>(event: E, listener: (...args: Events[E]) => unknown): this {
    return this.#subscribe(event, { listener: checkFunction("listener", listener), once: true });
  }

  /** Undoes one `on` or `once`. */
  off<E extends keyof Events>(event: E, listener: (...args: Events[E]) => unknown): this {
    const found = this.#subscriptions?.get(event)?.findLast((each) => each.listener === listener);
    if (found) this.#unsubscribe(event, found);
    return this;
  }

  /** An alias of `off`. The `once` and `on` functions of `node:events` call it by this name. */
  removeListener<E extends keyof Events>(
    event: E,
    listener: (...args: Events[E]) => unknown,
  ): this {
    return this.off(event, listener);
  }

  /** How many listeners `event` has. */
  listenerCount(event: keyof Events): number {
    return this.#subscriptions?.get(event)?.length ?? 0;
  }

  protected emit<E extends keyof Events>(event: E, ...args: Events[E]): void {
    const subscriptions = this.#subscriptions?.get(event);
    if (!subscriptions) return;
    for (const subscription of subscriptions) {
      if (subscription.once) this.#unsubscribe(event, subscription);
      try {
        Reflect.apply(subscription.listener, this, args);
      } catch (error) {
        warn(`a "${String(event)}" listener threw`, error);
      }
    }
  }

  /** Called after a listener is added or removed, so a subclass can skip work that nobody needs. */
  protected listenersChanged?(event: keyof Events): void;

  #subscribe(event: keyof Events, subscription: ListenerEntry): this {
    this.#subscriptions ??= new Map();
    this.#subscriptions.set(event, [...(this.#subscriptions.get(event) ?? []), subscription]);
    this.listenersChanged?.(event);
    return this;
  }

  #unsubscribe(event: keyof Events, subscription: ListenerEntry): void {
    const rest = this.#subscriptions?.get(event)?.filter((each) => each !== subscription);
    if (rest?.length) this.#subscriptions?.set(event, rest);
    else this.#subscriptions?.delete(event);
    this.listenersChanged?.(event);
  }
}
