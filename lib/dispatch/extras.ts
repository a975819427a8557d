import type { Abortable } from "../base/abort.js";
import { SlotyardError } from "../base/errors.js";
import type { ItemOptions } from "../base/options.js";
import { Alarm } from "./alarms.js";
import type { Item } from "./item.js";

/** An item's options, already checked. The dispatcher keeps the object, so do not change it. */
export interface DispatchOptions extends ItemOptions {
  /** One attempt's longest time without `touch`. Fails that attempt with `ERR_STALLED`. */
  stallTimeout?: number | undefined;
  /** For restored work: the retries that it has spent. */
  failures?: number | undefined;
  /** For restored work: it has started before, so `waitTimeout` is over. */
  hasStarted?: boolean | undefined;
  /** For restored work: how much of `timeout` and `waitTimeout` has passed. `delay` is from now. */
  age?: number | undefined;
}

/** Who acts when an item's time comes or its signal aborts. */
export interface Keeper {
  due(extras: Extras): void;
  aborted(item: Item, reason: unknown): void;
}

const TIMEOUTS = {
  timeout: ["ERR_TIMEOUT", "not done within"],
  waitTimeout: ["ERR_WAIT_TIMEOUT", "not started within"],
  runTimeout: ["ERR_RUN_TIMEOUT", "the attempt outlasted"],
  stallTimeout: ["ERR_STALLED", "the attempt showed no progress within"],
} as const;

export type Timeout = keyof typeof TIMEOUTS;

export function needsExtras(options: DispatchOptions): boolean {
  return (
    (options.delay ??
      options.timeout ??
      options.waitTimeout ??
      options.runTimeout ??
      options.stallTimeout ??
      options.retries ??
      options.failures ??
      options.key ??
      options.signal) !== undefined
  );
}

/** The fields that most items never need. It is also the item's one alarm, for its nearest time. */
export class Extras extends Alarm implements Abortable {
  readonly item: Item;
  readonly options: DispatchOptions;
  readonly #keeper: Keeper;

  addedAt = 0;
  /** When a delay ends, or when the running attempt began. */
  phaseAt = 0;
  touchedAt = 0;
  failures: number;
  hasStarted: boolean;
  hasEnded = false;
  /** The running attempt has given its slots back. */
  hasVacated = false;
  /** A priority that was set during an attempt, and applies after it. */
  nextPriority: number | undefined = undefined;
  /** On a sharer. */
  carrier: Item | undefined = undefined;
  /** On a carrier. */
  sharers: Set<Item> | undefined = undefined;

  constructor(item: Item, options: DispatchOptions, keeper: Keeper) {
    super();
    this.item = item;
    this.options = options;
    this.#keeper = keeper;
    this.failures = options.failures ?? 0;
    this.hasStarted = options.hasStarted ?? false;
  }

  /** When the next timeout expires or the delay ends; `Infinity` if never. */
  get nextDue(): number {
    return Math.min(
      this.#expiry("timeout"),
      this.#expiry("waitTimeout"),
      this.#expiry("runTimeout"),
      this.#expiry("stallTimeout"),
      this.item.phase === "delayed" ? this.phaseAt : Infinity,
    );
  }

  /** The timeout that expires at {@link nextDue}, unless that is only the end of a delay. */
  get nextTimeout(): Timeout | undefined {
    const due = this.nextDue;
    return (Object.keys(TIMEOUTS) as Timeout[]).find((name) => this.#expiry(name) === due);
  }

  errorFor(timeout: Timeout): SlotyardError {
    const [code, what] = TIMEOUTS[timeout];
    return new SlotyardError(code, `${what} its ${timeout} of ${String(this.options[timeout])} ms`);
  }

  ring(): void {
    this.#keeper.due(this);
  }

  aborted(reason: unknown): void {
    this.#keeper.aborted(this.item, reason);
  }

  #expiry(timeout: Timeout): number {
    const { item, options } = this;
    switch (timeout) {
      case "timeout":
        return this.hasEnded ? Infinity : this.addedAt + (options.timeout ?? Infinity);
      case "waitTimeout":
        if (this.hasEnded || this.hasStarted) return Infinity;
        return this.addedAt + (options.waitTimeout ?? Infinity);
      case "runTimeout":
        if (item.phase !== "running") return Infinity;
        return this.phaseAt + (options.runTimeout ?? Infinity);
      case "stallTimeout":
        if (item.phase !== "running") return Infinity;
        return this.touchedAt + (options.stallTimeout ?? Infinity);
    }
  }
}
