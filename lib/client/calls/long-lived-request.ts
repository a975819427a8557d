import { deferred, ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { Call } from "./call.js";
import type { CallRouter } from "../transport/router.js";

/**
 * A request that stays open, such as a subscription or a worker's registration. The manager's first
 * partial reply confirms that the request is established. From then on, the request is sent again
 * after each reconnect, however long the outage lasts.
 */
export abstract class LongLivedRequest extends Call {
  readonly #ready = deferred();
  #retriesForever = false;
  #isEstablished = false;

  constructor(partition: number) {
    super(partition);
    this.#ready.promise.catch(ignore);
  }

  /** Resolves when the request is established for the first time. */
  get ready(): Promise<void> {
    return this.#ready.promise;
  }

  get isEstablished(): boolean {
    return this.#isEstablished;
  }

  override get retriesForever(): boolean {
    return this.#retriesForever;
  }

  /** Makes the request wait indefinitely for a manager even before it is first established. */
  retryForever(): this {
    this.#retriesForever = true;
    return this;
  }

  /** Withdraws the request. `ready` rejects if it is still pending, and `onEnd` is not called. */
  stop(router: CallRouter, reason?: unknown): void {
    router.withdraw(this);
    this.#isEstablished = false;
    this.#ready.reject(reason ?? new SlotyardError("ERR_CLOSED", "closed before it was ready"));
  }

  override onPart(bytes: Uint8Array): void {
    if (this.#isEstablished) return this.onData?.(bytes);
    this.#isEstablished = this.#retriesForever = true;
    this.#ready.resolve();
    this.onEstablished?.();
  }

  override onInterrupted(): undefined {
    const wasEstablished = this.#isEstablished;
    this.#isEstablished = false;
    if (wasEstablished) this.onConnectionLost?.();
  }

  done(): void {
    this.fail(new SlotyardError("ERR_PROTOCOL", "the manager ended a request that has no end"));
  }

  fail(error: unknown): void {
    this.#isEstablished = false;
    this.#ready.reject(error);
    this.onEnd?.(error);
  }

  protected onEstablished?(): void;
  protected onConnectionLost?(): void;
  protected onData?(bytes: Uint8Array): void;
  protected onEnd?(error: unknown): void;
}
