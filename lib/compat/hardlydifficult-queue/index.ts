// A drop-in for @hardlydifficult/queue 1.1.
import { checkFunction, wrongType } from "../../base/check.js";
import { PriorityQueue as NumberedQueue } from "../../queue/index.js";

/** An item's priority level. "high" items are dequeued first. */
export type Priority = "high" | "medium" | "low";

/** A queued value and its metadata. */
export interface QueueItem<T> {
  readonly data: T;
  readonly priority: Priority;
  /** The time when the item was enqueued, in milliseconds since the epoch. */
  readonly enqueuedAt: number;
  /** The item's id: `"q_1"`, `"q_2"` and so on. A queue never reuses an id. */
  readonly id: string;
}

/** A queue with three priority levels. Each level is first in, first out. */
export interface PriorityQueue<T> {
  /**
   * Adds an item, and then calls every `onEnqueue` listener. The default priority is `"medium"`. If
   * any listener throws, the item stays queued and this method throws an `AggregateError`.
   */
  enqueue(data: T, priority?: Priority): QueueItem<T>;
  /** Removes and returns the next item. */
  dequeue(): QueueItem<T> | undefined;
  /** Returns the next item without removing it. */
  peek(): QueueItem<T> | undefined;
  /** Removes an item. Returns false for an unknown id. */
  remove(id: string): boolean;
  readonly size: number;
  readonly isEmpty: boolean;
  /** Calls `callback` after each `enqueue`. Returns a function that unsubscribes it. */
  onEnqueue(callback: (item: QueueItem<T>) => void): () => void;
  /** Returns a new array of the items, in the order that `dequeue` would return them. */
  toArray(): readonly QueueItem<T>[];
  /** Removes every item. Listeners stay subscribed. */
  clear(): void;
  /** Moves an item to the back of another level. Returns false for an unknown id. */
  updatePriority(id: string, newPriority: Priority): boolean;
  /**
   * Moves an item to just before another. Returns false, and moves nothing, unless the ids name two
   * items of the same level.
   */
  moveBefore(itemId: string, beforeItemId: string): boolean;
  /** Moves an item to the back of its level. Returns false for an unknown id. */
  moveToEnd(itemId: string): boolean;
}

const LEVELS: readonly Priority[] = ["low", "medium", "high"];
const NO_HANDLE = 0;

function levelIndexOf(priority: Priority): number {
  const rank = LEVELS.indexOf(priority);
  if (rank < 0) throw wrongType("priority", '"high", "medium" or "low"', priority);
  return rank;
}

/** Creates an empty queue. */
export function createPriorityQueue<T>(): PriorityQueue<T> {
  interface Entry {
    item: QueueItem<T>;
    handle: number;
  }

  const queue = new NumberedQueue<Entry>();
  const entries = new Map<string, Entry>();
  const listeners = new Set<(item: QueueItem<T>) => void>();
  let lastId = 0;

  const handleOf = (id: string) => entries.get(id)?.handle ?? NO_HANDLE;

  function notifyListeners(item: QueueItem<T>): void {
    const errors = [];
    for (const listener of [...listeners]) {
      try {
        listener(item);
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length === 0) return;
    throw new AggregateError(errors, `an onEnqueue listener failed; ${item.id} is still queued`);
  }

  return {
    enqueue(data, priority = "medium") {
      const rank = levelIndexOf(priority);
      const item = { data, priority, enqueuedAt: Date.now(), id: `q_${++lastId}` };
      const entry = { item, handle: NO_HANDLE };
      entry.handle = queue.push(entry, rank);
      entries.set(item.id, entry);
      notifyListeners(item);
      return item;
    },

    dequeue() {
      const item = queue.pop()?.item;
      if (item) entries.delete(item.id);
      return item;
    },

    peek: () => queue.peek()?.item,

    remove: (id) => queue.remove(handleOf(id)) && entries.delete(id),

    get size() {
      return queue.size;
    },

    get isEmpty() {
      return queue.size === 0;
    },

    onEnqueue(callback) {
      listeners.add(checkFunction("callback", callback));
      return () => void listeners.delete(callback);
    },

    toArray: () => Array.from(queue, (entry) => entry.item),

    clear() {
      queue.clear();
      entries.clear();
    },

    updatePriority(id, priority) {
      const rank = levelIndexOf(priority);
      const entry = entries.get(id);
      if (entry && entry.item.priority !== priority) {
        queue.setPriority(entry.handle, rank);
        entry.item = { ...entry.item, priority };
      }
      return entry !== undefined;
    },

    moveBefore: (id, beforeId) => queue.moveBefore(handleOf(id), handleOf(beforeId)),

    moveToEnd: (id) => queue.moveToBack(handleOf(id)),
  };
}
