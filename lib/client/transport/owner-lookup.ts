import { type Timer, systemClock } from "../../base/clock.js";
import { connectErrors } from "../../base/connect-errors.js";
import { warn } from "../../base/warn.js";
import type { Call } from "../calls/call.js";
import { type Dialer, type DialOutcome, isPermanentError } from "./dialer.js";
import type { ConnectionSettings, ConnectTarget } from "../options.js";

// The expiry timer waits at least this long, so that calls with close deadlines fail in one pass.
const MIN_EXPIRY_INTERVAL = 50;
const DIAL_TIMEOUT = 750;

/** Finds the process that owns one partition, and holds the calls that are waiting for it. */
export class OwnerLookup {
  /** The parked calls, in the order in which they must be sent. */
  readonly calls = new Set<Call>();
  readonly #partition: number;
  readonly #dialer: Dialer;
  readonly #settings: ConnectionSettings;
  readonly #onEnd: () => void;
  #failures = 0;
  #lastError: Error | undefined;
  #retryTimer: Timer | undefined;
  #expiryTimer: Timer | undefined;
  #hasEnded = false;

  /**
   * Starts the lookup. `hint` is the redirect or the error that led to it, if any. `onEnd` is
   * called when the last call is removed, or on {@link end}.
   */
  constructor(
    partition: number,
    hint: DialOutcome,
    dialer: Dialer,
    settings: ConnectionSettings,
    onEnd: () => void,
  ) {
    this.#partition = partition;
    this.#dialer = dialer;
    this.#settings = settings;
    this.#onEnd = onEnd;
    this.#lastError = hint.error;
    if (hint.error) this.#scheduleRetry();
    else void this.#findOwner(hint);
  }

  add(call: Call): void {
    call.parkedAt ??= systemClock.now();
    this.calls.add(call);
    if (!call.retriesForever) this.#scheduleExpiry(call.parkedAt + this.#settings.connectTimeout);
  }

  remove(call: Call): void {
    if (this.calls.delete(call) && this.calls.size === 0) this.end();
  }

  end(): void {
    this.#hasEnded = true;
    this.#retryTimer?.cancel();
    this.#expiryTimer?.cancel();
    this.#onEnd();
  }

  async #findOwner(hint: DialOutcome): Promise<void> {
    let outcome = hint;
    // Managers that disagree about the owner could otherwise redirect in an endless loop.
    const visited = new Set<string>();
    do {
      const target = outcome.next ?? this.#dialer.preferred;
      outcome = await this.#dial(target);
      if (this.#hasEnded) return;
      if (outcome.next !== target) visited.add(target.url);
    } while (outcome.next && !visited.has(outcome.next.url));

    this.#lastError = outcome.error ?? this.#lastError;
    this.#scheduleRetry();
    const { error } = outcome;
    if (!isPermanentError(error)) return;
    for (const call of [...this.calls]) {
      if (call.retriesForever) call.reportError?.(error);
      else this.#fail(call, error);
    }
  }

  /**
   * Dials `target`, but waits for at most `DIAL_TIMEOUT`, because a frozen manager accepts
   * connections and never answers. The dial continues while other targets are tried.
   */
  #dial(target: ConnectTarget): Promise<DialOutcome> {
    return new Promise((resolve) => {
      const timer = (this.#retryTimer = systemClock.after(DIAL_TIMEOUT, () => {
        this.#dialer.rotateFrom(target.url);
        resolve({ error: new Error(`${target.url}: it does not answer`) });
      }));
      void this.#dialer.dial(target, this.#partition).then((outcome) => {
        timer.cancel();
        resolve(outcome);
      });
    });
  }

  #scheduleRetry(): void {
    connectErrors.set(this.#settings.reconnectDelay, this.#lastError);
    let delay = 1000;
    try {
      delay = Math.max(0, this.#settings.reconnectDelay(this.#failures++)) || 0;
    } catch (error) {
      warn("reconnectDelay threw", error);
    }
    this.#retryTimer = systemClock.after(delay, () => void this.#findOwner({}));
  }

  #scheduleExpiry(time: number): void {
    if (this.#expiryTimer || time === Infinity) return;
    this.#expiryTimer = systemClock.after(
      Math.max(time - systemClock.now(), MIN_EXPIRY_INTERVAL),
      () => {
        this.#expiryTimer = undefined;
        this.#failExpiredCalls();
      },
    );
  }

  #failExpiredCalls(): void {
    const error = this.#dialer.unreachableError(this.#lastError);
    const now = systemClock.now();
    let next = Infinity;
    for (const call of [...this.calls]) {
      if (call.retriesForever) continue;
      const due = (call.parkedAt ?? now) + this.#settings.connectTimeout;
      if (due <= now) this.#fail(call, error);
      else next = Math.min(next, due);
    }
    if (!this.#hasEnded) this.#scheduleExpiry(next);
  }

  #fail(call: Call, error: Error): void {
    // An earlier call's failure may have withdrawn this one.
    if (!this.calls.has(call)) return;
    this.remove(call);
    call.fail(error);
  }
}
