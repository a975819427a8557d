import type { ItemDetails } from "./item-details.js";
import type { GroupControl, ItemLanes, LaneControl } from "./limits/lane-control.js";
import type { Rank } from "./ready/branch.js";
import type { Phase } from "./phase-counts.js";

/**
 * One entry in a dispatcher. Subclass it to add a payload.
 *
 * An item stands for two things: a request that waits for an outcome, and the *work* that produces
 * the outcome. The two differ only when items have the same `key`. The first item with a key is the
 * *primary* and owns the work. Later ones are *duplicates*, which share that work. The items that
 * still wait for the outcome are the work's *members*. A cancelled primary has ended as a request,
 * but keeps the work for as long as any duplicate is left.
 *
 * The fields belong to lib/dispatch/. Other code may read only `priority` and the getters.
 */
export class Item {
  /**
   * The priority never changes during an attempt. A primary has the highest priority of its
   * members.
   */
  priority = 0;
  /** The phase of the work that this item owns. It stays `new` on a duplicate, which owns none. */
  phase: Phase = "new";
  /** The item's place among items of equal priority: see {@link startsBefore}. */
  order = 0;
  /**
   * The item's index or handle in whatever holds it: an `ItemQueue`, a heap or
   * `DispatchCapacity.running`.
   */
  position = 0;
  /** The item's lanes, and its group if it has one. */
  laneSet: ItemLanes | undefined = undefined;
  /** Created only when needed. An item with just `priority`, `lanes` and `id` starts without it. */
  details: ItemDetails<Item> | undefined = undefined;

  /** Whether the item's delays, `timeout` and `waitTimeout` use the runner's `wallClock`. */
  followsWallClock?(): boolean;

  /**
   * A number that is higher for an item that was submitted later. Without this method, the order of
   * the calls to `Dispatcher.add` counts.
   */
  addedOrder?(): number;

  /** Whether the item's delay is a pause in work that has begun, which then goes ahead of new work. */
  isSuspended?(): boolean;

  /** The phase of the primary's work, or `ended` if this item already has its outcome. */
  get effectivePhase(): Phase {
    return this.details?.state.hasEnded ? "ended" : this.primary.phase;
  }

  /**
   * The item that owns this one's work. It is the item itself, unless that is a duplicate.
   */
  get primary(): this {
    return (this.details?.state.primary ?? this) as this;
  }

  /** The item whose payload runs for this work: the latest debounced member, or else this item. */
  get source(): this {
    return (this.details?.state.debounce?.source ?? this) as this;
  }

  /** Whether this item owns unfinished work, in which case its payload is still needed. */
  get hasUnfinishedWork(): boolean {
    return this.phase !== "new" && this.phase !== "ended";
  }

  /**
   * The items that wait for this item's work, oldest first: this item unless it has ended, and then
   * its duplicates.
   */
  get members(): this[] {
    // V8 has a fast path for copying a Set, but only if the spread is alone in its array literal.
    const duplicates = [...((this.details?.state.duplicates?.all ?? []) as Iterable<this>)];
    return this.effectivePhase === "ended" ? duplicates : [this].concat(duplicates);
  }

  /** The lanes that the item's work is in. */
  get lanes(): readonly LaneControl[] {
    return this.primary.laneSet?.lanes ?? [];
  }

  /** The group that the item's work is in. */
  get group(): GroupControl | undefined {
    return this.primary.laneSet?.group;
  }

  /** Whether the item's work has ever started. This is reliable only if it has a `waitTimeout`. */
  get hasStarted(): boolean {
    return this.details?.state.hasStarted ?? false;
  }

  /**
   * The number of retries that the work has used. The running attempt's number is this plus one.
   */
  get failures(): number {
    return this.primary.details?.state.failures ?? 0;
  }
}

/**
 * Returns whether `a` starts before `b`. Waiting work is sorted by priority and then by `order`,
 * which counts up from 1. Requeued work has its `order` negated, which puts it ahead of the rest of
 * its priority. Two requeued items keep their original order. Work that resumes after a suspension
 * has an order between 0 and 1.
 */
export function startsBefore(a: Rank, b: Rank): boolean {
  if (a.priority !== b.priority) return a.priority > b.priority;
  return a.order < 0 && b.order < 0 ? a.order > b.order : a.order < b.order;
}

/** Turns a new order into that of resumed work. It keeps such work in order among itself. */
export function resumedOrder(order: number): number {
  return order / 2 ** 53;
}
