import { deferred, ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { Call } from "./call.js";
import type { CallRouter } from "../transport/router.js";

/**
 * A request that stays open, and whose first part says that it is in place. From then on it is put
 * back after each reconnect, however long that takes.
 */
export abstract class PersistentRequest extends Call {
  readonly #ready = deferred();
  #retriesForever = false;
  #isEstablished = false;

  constructor(partition: number) {
    super(partition);
    this.#ready.promise.catch(ignore);
  }

  /** Resolves when it is first in place. */
  get ready(): Promise<void> {
    return this.#ready.promise;
  }

  get isEstablished(): boolean {
    return this.#isEstablished;
  }

  override get retriesForever(): boolean {
    return this.#retriesForever;
  }

  /** Makes it wait for ever for its first manager too. */
  retryForever(): this {
    this.#retriesForever = true;
    return this;
  }

  /** Takes it back. `ready` rejects if it is still pending, and `ended` is not called. */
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
