import type { ItemDetails } from "./item-details.js";
import type { ItemLanes, LaneControl } from "./limits/lane-control.js";
import type { Phase } from "./phase-counts.js";

/**
 * What a dispatcher holds. Subclass it to add a payload.
 *
 * An item is two things: a wait for an outcome, and the *work* that gives it. They part only under
 * `key`. The first item with a key *carries* the work, and later ones share it. A carrier that is
 * cancelled has ended, yet goes on carrying while any sharer is left.
 *
 * The fields belong to lib/dispatch/. Outside it, read only `priority` and the getters.
 */
export class Item {
  /** Never changes during an attempt. A carrier has the highest priority among its members. */
  priority = 0;
  /** The state of the work that this item carries; `new` if it carries none. */
  phase: Phase = "new";
  /** Its turn among equal priorities: see {@link startsBefore}. */
  order = 0;
  /** Where it is: its index in a row of the backlog, in a heap, or in the list of running work. */
  position = 0;
  laneSet: ItemLanes | undefined = undefined;
  /** Made only for an item that has more options than `priority`, `lanes` and `id`. */
  details: ItemDetails<Item> | undefined = undefined;

  /** Whether its delays, `timeout` and `waitTimeout` are measured on the runner's `wallClock`. */
  followsWallClock?(): boolean;

  /** A sharer is in the state of the work that it shares. */
  get effectivePhase(): Phase {
    return this.details?.hasEnded ? "ended" : this.primary.phase;
  }

  /** The item whose payload runs for this one: itself, unless it shares another's work. */
  get primary(): this {
    return (this.details?.primary ?? this) as this;
  }

  /** Whether the work that this item carries is unfinished, so that its payload is needed. */
  get hasUnfinishedWork(): boolean {
    return this.phase !== "new" && this.phase !== "ended";
  }

  /** The items that await this one's work, oldest first: itself unless it has ended, then sharers. */
  get members(): this[] {
    // V8 copies a Set in one step only where the spread stands alone.
    const duplicates = [...((this.details?.duplicates?.all ?? []) as Iterable<this>)];
    return this.effectivePhase === "ended" ? duplicates : [this].concat(duplicates);
  }

  /** The lanes that its work is in. */
  get lanes(): readonly LaneControl[] {
    return this.primary.laneSet?.lanes ?? [];
  }

  /** Whether its work has ever started. It is known only for an item that has a `waitTimeout`. */
  get hasStarted(): boolean {
    return this.details?.hasStarted ?? false;
  }

  /** How many retries its work has spent. The running attempt's number is this plus one. */
  get failures(): number {
    return this.primary.details?.failures ?? 0;
  }
}

/**
 * The order of waiting work: by priority, then by `order`, which counts up from 1. Work that was
 * handed back has its `order` negated; it goes ahead of the rest, and keeps its earlier order.
 */
export function startsBefore(a: Item, b: Item): boolean {
  if (a.priority !== b.priority) return a.priority > b.priority;
  return a.order < 0 && b.order < 0 ? a.order > b.order : a.order < b.order;
}
