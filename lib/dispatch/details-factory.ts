import {
  type DispatchOptions,
  ItemDetails,
  type ItemEventHandler,
  ItemState,
  type KeptOptions,
} from "./item-details.js";
import type { Item } from "./item.js";
import { isSameBackoff } from "./timers/backoff.js";
import type { TimerHeap } from "./timers/timer-heap.js";

/** Makes the details of a dispatcher's items, and lets them share what they have in common. */
export class DetailsFactory {
  readonly #initialState: ItemState<Item>;
  #lastOptions: KeptOptions = {};

  constructor(handler: ItemEventHandler<Item>) {
    this.#initialState = new ItemState(handler);
  }

  /** `timers` must be the heap for this item's clock. The item's timer may be set in it already. */
  create(item: Item, options: DispatchOptions, timers: TimerHeap): ItemDetails<Item> {
    const details = new ItemDetails(item, this.#share(options), this.#initialState);
    const { timeout, waitTimeout, delay, failures, hasStarted, age = 0 } = options;
    const addedAt = (timeout ?? waitTimeout) === undefined ? 0 : timers.clock.now() - age;
    if ((waitTimeout ?? delay ?? failures ?? hasStarted) === undefined) {
      timers.set(details, addedAt + (timeout ?? Infinity));
    } else {
      const state = details.ownState();
      state.addedAt = addedAt;
      state.failures = failures ?? 0;
      state.hasStarted = hasStarted ?? false;
    }
    return details;
  }

  /** Returns the options of an earlier item if they are the same, so that only one copy is kept. */
  #share(options: KeptOptions): KeptOptions {
    if ((options.key ?? options.signal) !== undefined) return options;
    const last = this.#lastOptions;
    const isSame =
      options.timeout === last.timeout &&
      options.waitTimeout === last.waitTimeout &&
      options.runTimeout === last.runTimeout &&
      options.stallTimeout === last.stallTimeout &&
      options.retries === last.retries &&
      isSameBackoff(options.backoff, last.backoff);
    return isSame ? last : (this.#lastOptions = options);
  }
}
