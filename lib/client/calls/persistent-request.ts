import { deferred, ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { Call } from "./call.js";
import type { Router } from "../transport/router.js";

/**
 * A request that stays open, and whose first part says that it is in place. From then on it is put
 * back after each reconnect, however long that takes.
 */
export abstract class StandingCall extends Call {
  readonly #ready = deferred();
  #isLasting = false;
  #isInPlace = false;

  constructor(partition: number) {
    super(partition);
    this.#ready.promise.catch(ignore);
  }

  /** Resolves when it is first in place. */
  get ready(): Promise<void> {
    return this.#ready.promise;
  }

  get isInPlace(): boolean {
    return this.#isInPlace;
  }

  override get isLasting(): boolean {
    return this.#isLasting;
  }

  /** Makes it wait for ever for its first manager too. */
  persist(): this {
    this.#isLasting = true;
    return this;
  }

  /** Takes it back. `ready` rejects if it is still pending, and `ended` is not called. */
  stop(router: Router, reason?: unknown): void {
    router.withdraw(this);
    this.#isInPlace = false;
    this.#ready.reject(reason ?? new SlotyardError("ERR_CLOSED", "closed before it was ready"));
  }

  override part(bytes: Uint8Array): void {
    if (this.#isInPlace) return this.received?.(bytes);
    this.#isInPlace = this.#isLasting = true;
    this.#ready.resolve();
    this.placed?.();
  }

  override interrupted(): undefined {
    const wasInPlace = this.#isInPlace;
    this.#isInPlace = false;
    if (wasInPlace) this.displaced?.();
  }

  done(): void {
    this.fail(new SlotyardError("ERR_PROTOCOL", "the manager ended a request that has no end"));
  }

  fail(error: unknown): void {
    this.#isInPlace = false;
    this.#ready.reject(error);
    this.ended?.(error);
  }

  protected placed?(): void;
  protected displaced?(): void;
  protected received?(bytes: Uint8Array): void;
  protected ended?(error: unknown): void;
}
