import { unwatchSignal, watchSignal } from "../../base/async/abort.js";
import { type Deferred, deferred, ignore } from "../../base/async/deferred.js";
import { hasCode } from "../../base/errors.js";
import type { QueueEvent } from "../../model/events.js";
import type { CallRouter } from "../transport/router.js";
import { type EventScope, Subscription } from "../calls/subscription.js";

// Past this many unread events, newer ones are dropped and a "missed" event takes their place.
const MAX_UNREAD_EVENTS = 100_000;

/**
 * An async iterator over live events, which starts when `ready` resolves. The events of one queue
 * arrive in order. The stream ends when a loop over it exits, when `close()` is called, or when its
 * client closes.
 */
export class EventStream implements AsyncIterableIterator<QueueEvent>, AsyncDisposable {
  /** Resolves once every manager involved has registered the subscription. */
  readonly ready: Promise<void>;
  readonly #router: CallRouter;
  readonly #subscriptions: Subscription[];
  readonly #signal: AbortSignal | undefined;
  readonly #abortWatcher = { aborted: (reason: unknown) => this.#end({ reason }) };
  /** Events are pushed onto `#incoming` and popped off `#outgoing`, which is in reverse order. */
  #incoming: QueueEvent[] = [];
  #outgoing: QueueEvent[] = [];
  #wakeReaders: Deferred<void> | undefined;
  #hasEnded = false;
  #failure: { reason: unknown } | undefined;

  /** @internal */
  constructor(
    router: CallRouter,
    partitions: readonly number[],
    scope: EventScope,
    signal?: AbortSignal,
  ) {
    router.checkOpen();
    signal?.throwIfAborted();
    this.#router = router;
    this.#signal = signal;
    const subscriber = {
      onEvent: (event: QueueEvent) => this.#push(event),
      onEnd: (reason: unknown) => this.#end(hasCode(reason, "ERR_CLOSED") ? undefined : { reason }),
    };
    this.#subscriptions = partitions.map((each) => new Subscription(each, scope, subscriber));
    this.ready = Promise.all(this.#subscriptions.map(({ ready }) => ready)).then(ignore);
    this.ready.catch(ignore);
    if (signal) watchSignal(signal, this.#abortWatcher);
    for (const subscription of this.#subscriptions) router.submit(subscription);
  }

  async next(): Promise<IteratorResult<QueueEvent, undefined>> {
    for (;;) {
      if (this.#outgoing.length === 0)
        [this.#outgoing, this.#incoming] = [this.#incoming.reverse(), []];
      const value = this.#outgoing.pop();
      if (value) return { done: false, value };
      if (this.#hasEnded) break;
      await (this.#wakeReaders ??= deferred()).promise;
    }
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure.reason;
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<QueueEvent, undefined>> {
    await this.close();
    return { done: true, value: undefined };
  }

  /** Ends the subscription, and discards any unread events. */
  close(): Promise<void> {
    this.#incoming = [];
    this.#outgoing = [];
    this.#end(undefined);
    return Promise.resolve();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #push(event: QueueEvent): void {
    const isFull = this.#incoming.length + this.#outgoing.length >= MAX_UNREAD_EVENTS;
    if (!isFull && event.type !== "missed") this.#incoming.push(event);
    else if (this.#incoming.at(-1)?.type !== "missed") this.#incoming.push({ type: "missed" });
    this.#wake();
  }

  #end(failure: { reason: unknown } | undefined): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#failure = failure;
    if (this.#signal) unwatchSignal(this.#signal, this.#abortWatcher);
    for (const subscription of this.#subscriptions)
      subscription.stop(this.#router, failure?.reason);
    this.#wake();
  }

  #wake(): void {
    this.#wakeReaders?.resolve();
    this.#wakeReaders = undefined;
  }
}
