import type { Clock } from "../base/clock.js";
import type { Item } from "./item.js";
import type { ItemQueue } from "./ready/item-queue.js";

/** How an item ended. A timeout is a failure. */
export type Outcome = "completed" | "failed" | "cancelled";

/**
 * - `start`: `Runner.start` follows at once, for this item.
 * - `wait`: there is no room for this item's range of priorities (see `Dispatcher.splitAt`). The
 *   range is not offered again until `wake()` or `reconsider()`.
 * - `skip`: this one item cannot be placed. It keeps its place, those behind it go on, and it is
 *   not offered again until `reconsider()`.
 */
export type Admission = "start" | "wait" | "skip";

/**
 * What a dispatcher calls. Each hook runs after the change that it reports, may call back into the
 * dispatcher (`admit` may not), and must not throw.
 *
 * `added` and `end` are about items: every item gets each once. The others are about work, and get
 * its carrier, which may itself have ended; `work.members` are the items that await it.
 */
export interface Runner<T extends Item> {
  /** What waiting items stand in. */
  readonly ItemQueue: new () => ItemQueue;

  /** The clock of the items whose `followsWallClock` says so. It may step either way. */
  readonly wallClock?: Clock;

  /**
   * How many delays and timeouts may end before the event loop gets a turn. Until all that are due
   * have ended, only an item that is just being added may start, so that the order stays exact. By default there is no limit.
   */
  readonly timersPerTurn?: number;

  /** Whether items that time out alike may get the same error. To make one takes microseconds. */
  readonly sharesErrors?: boolean;

  /** The item is in, and has not started. Not called if its signal had aborted already. */
  added?(item: T): void;

  /** Asked last before each start, when every limit allows it. Only `start` spends any budget. */
  admit?(work: T): Admission;

  /** An attempt begins. End it with `complete`, `fail` or `requeue`, at once or later. */
  start(work: T): void;

  /**
   * The dispatcher has ended the running attempt: a timeout, `cancel` or `abandon`. Do not report
   * on that attempt any more, since the dispatcher cannot tell it from a later one. `retrying` or
   * `end` follows. Under `holdSlotOnAbort` there is a `release`, which gives its slots back.
   */
  abort(work: T, reason: unknown, release: (() => void) | undefined): void;

  /** An attempt failed, and the work is now delayed by `delay` ms, or waiting if that is 0. */
  retrying?(work: T, error: unknown, delay: number): void;

  /** A delay or a backoff is over, and the work is now waiting. */
  ready?(work: T): void;

  /** `result` is the value, the error, or the reason for cancelling. */
  end(item: T, outcome: Outcome, result: unknown): void;

  /** If it is there, this takes the place of `end` for the members of shared work that has ended. */
  endAll?(items: readonly T[], outcome: Outcome, result: unknown): void;

  /** The work is over, and its payload can go. Comes after `end` for the last of its members. */
  finished?(work: T): void;

  /**
   * Everything that can start has, and the outermost call is about to return. Answer true if this
   * hook may have changed the dispatcher: it then looks for work again, and calls this again.
   */
  settled?(): boolean;
}
