import { type Timer, systemClock } from "../../base/clock.js";
import { dialErrors } from "../../base/connect-errors.js";
import { warn } from "../../base/warn.js";
import type { Call } from "../calls/call.js";
import { type Dialer, type Miss, isFinal } from "./dialer.js";
import type { ConnectionSettings, Target } from "../options.js";

// Calls that run out of time within this long of each other are failed in one pass.
const EXPIRY_STEP = 50;
const PATIENCE = 750;

/** The calls that wait for one partition's owner, and the effort to find it. */
export class Search {
  /** In the order that they are to be sent. */
  readonly calls = new Set<Call>();
  readonly #partition: number;
  readonly #dialer: Dialer;
  readonly #settings: ConnectionSettings;
  readonly #onEnd: () => void;
  #failures = 0;
  #lastError: Error | undefined;
  #retry: Timer | undefined;
  #expiry: Timer | undefined;
  #isOver = false;

  /** `lead` is what is known already. `onEnd` is called when no call is left, or on {@link end}. */
  constructor(
    partition: number,
    lead: Miss,
    dialer: Dialer,
    settings: ConnectionSettings,
    onEnd: () => void,
  ) {
    this.#partition = partition;
    this.#dialer = dialer;
    this.#settings = settings;
    this.#onEnd = onEnd;
    this.#lastError = lead.error;
    if (lead.error) this.#tryLater();
    else void this.#try(lead);
  }

  add(call: Call): void {
    call.parkedAt ??= systemClock.now();
    this.calls.add(call);
    if (!call.isLasting) this.#expireAt(call.parkedAt + this.#settings.connectTimeout);
  }

  remove(call: Call): void {
    if (this.calls.delete(call) && this.calls.size === 0) this.end();
  }

  end(): void {
    this.#isOver = true;
    this.#retry?.cancel();
    this.#expiry?.cancel();
    this.#onEnd();
  }

  async #try(lead: Miss): Promise<void> {
    let miss = lead;
    // Managers that disagree about the owner could send us round for ever.
    const visited = new Set<string>();
    do {
      const target = miss.next ?? this.#dialer.preferred;
      miss = await this.#dial(target);
      if (this.#isOver) return;
      if (miss.next !== target) visited.add(target.url);
    } while (miss.next && !visited.has(miss.next.url));

    this.#lastError = miss.error ?? this.#lastError;
    this.#tryLater();
    const { error } = miss;
    if (!isFinal(error)) return;
    for (const call of [...this.calls]) {
      if (call.isLasting) call.troubled?.(error);
      else this.#fail(call, error);
    }
  }

  /** A frozen manager accepts and never answers. The dial goes on, and others are asked meanwhile. */
  #dial(target: Target): Promise<Miss> {
    return new Promise((resolve) => {
      const timer = (this.#retry = systemClock.after(PATIENCE, () => {
        this.#dialer.avoid(target.url);
        resolve({ error: new Error(`${target.url}: it does not answer`) });
      }));
      void this.#dialer.dial(target, this.#partition).then((miss) => {
        timer.cancel();
        resolve(miss);
      });
    });
  }

  #tryLater(): void {
    dialErrors.set(this.#settings.reconnectDelay, this.#lastError);
    let delay = 1000;
    try {
      delay = Math.max(0, this.#settings.reconnectDelay(this.#failures++)) || 0;
    } catch (error) {
      warn("reconnectDelay threw", error);
    }
    this.#retry = systemClock.after(delay, () => void this.#try({}));
  }

  #expireAt(time: number): void {
    if (this.#expiry || time === Infinity) return;
    this.#expiry = systemClock.after(Math.max(time - systemClock.now(), EXPIRY_STEP), () => {
      this.#expiry = undefined;
      this.#expire();
    });
  }

  #expire(): void {
    const error = this.#dialer.unreachable(this.#lastError);
    const now = systemClock.now();
    let next = Infinity;
    for (const call of [...this.calls]) {
      if (call.isLasting) continue;
      const due = (call.parkedAt ?? now) + this.#settings.connectTimeout;
      if (due <= now) this.#fail(call, error);
      else next = Math.min(next, due);
    }
    if (!this.#isOver) this.#expireAt(next);
  }

  #fail(call: Call, error: Error): void {
    // An earlier call's failure may have withdrawn this one.
    if (!this.calls.has(call)) return;
    this.remove(call);
    call.fail(error);
  }
}
