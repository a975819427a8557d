import type { DispatchOptions, ItemDetails } from "./item-details.js";
import type { Item } from "./item.js";
import type { ItemLifecycle } from "./lifecycle.js";
import type { ReadySet } from "./ready/ready-set.js";
import type { HeapTimer, TimerHeap } from "./timers/timer-heap.js";

export interface TransferParts {
  readonly lifecycle: ItemLifecycle;
  readonly ready: ReadySet;
  /** The timers of the items that are transferred. */
  readonly timers: TimerHeap;
}

/**
 * Moves delayed and waiting work out of a dispatcher and back to the same place, so that a runner
 * can keep part of its backlog elsewhere. A place is an *order*: `Item.order` for waiting work, and
 * the serial of its timer for delayed work.
 *
 * No hook is called, and no work is started. Call the methods inside `Dispatcher.batch` or a hook.
 */
export class ItemTransfer {
  readonly #parts: TransferParts;

  constructor(parts: TransferParts) {
    this.#parts = parts;
  }

  /** Whether {@link detach} can take `work`. Shared work and requeued work have to stay. */
  static canDetach(work: Item): boolean {
    if (work.details?.hasEnded || work.details?.duplicates?.all.size) return false;
    return work.phase === "delayed" || (work.phase === "waiting" && work.order > 0);
  }

  /** Takes `work` out, frees its key, and returns its order. */
  detach(work: Item): number {
    const order =
      work.phase === "delayed" ? (work.details as ItemDetails<Item>).serial : work.order;
    this.#parts.lifecycle.detach(work);
    return order;
  }

  /** Adds waiting work or, with `readyAt`, work that is delayed until then. */
  attach(item: Item, options: DispatchOptions, order: number, readyAt?: number): void {
    this.#parts.lifecycle.attach(item, options, order, readyAt);
  }

  /** Gives another order to work that is delayed or waiting. */
  reorder(work: Item, order: number): void {
    const { ready, timers } = this.#parts;
    if (work.phase === "waiting") {
      ready.remove(work);
      ready.insert(work, order);
    } else if (work.phase === "delayed" && work.details) {
      timers.setInOrder(work.details, work.details.due, order);
    }
  }

  /** Reserves the next `count` orders for waiting work, and returns the first. */
  reserveOrders(count: number): number {
    return (this.#parts.ready.lastOrder += count) - count + 1;
  }

  /** Sets a timer that fires in turn with those of delayed work. `Infinity` clears it. */
  setTimer(timer: HeapTimer, due: number, order: number): void {
    this.#parts.timers.setInOrder(timer, due, order);
  }
}
