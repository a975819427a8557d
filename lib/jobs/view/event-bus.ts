import type { MissedEvent, QueueEvent } from "../../model/events.js";
import type { WireFailure } from "../../model/job-info.js";

export type WireEvent = Exclude<QueueEvent<WireFailure>, MissedEvent>;

/** A subscriber's callback. It must not throw, and must not wait for a slow reader. */
export type EventListener = (event: WireEvent) => void;

/**
 * Delivers a partition's events to subscribers. The bus is a tree: the root is the partition, its
 * children are queues, and their children are jobs. A node is removed when it becomes empty.
 */
export class EventBus {
  readonly #listeners = new Set<EventListener>();
  readonly #children = new Map<string, EventBus>();

  /** Subscribes to `path`: `[]`, `[queue]` or `[queue, jobId]`. Returns an unsubscribe function. */
  subscribe(path: readonly string[], listener: EventListener): () => void {
    if (path.length === 0) {
      this.#listeners.add(listener);
      return () => void this.#listeners.delete(listener);
    }
    const [name, ...rest] = path;
    const node = this.#children.get(name) ?? new EventBus();
    this.#children.set(name, node);
    const unsubscribe = node.subscribe(rest, listener);
    return () => {
      unsubscribe();
      if (node.isEmpty && this.#children.get(name) === node) this.#children.delete(name);
    };
  }

  get isEmpty(): boolean {
    return this.#listeners.size === 0 && this.#children.size === 0;
  }

  /** Returns whether any listener covers this job, so that unwanted events need not be built. */
  hasListenerFor(queue: string, id: string): boolean {
    if (this.#listeners.size > 0) return true;
    const node = this.#children.get(queue);
    return node !== undefined && (node.#listeners.size > 0 || node.#children.has(id));
  }

  /** Returns whether any listener covers this queue or one of its jobs. */
  hasListenerIn(queue: string): boolean {
    return this.#listeners.size > 0 || this.#children.has(queue);
  }

  publish(event: WireEvent): void {
    const queue = this.#children.get(event.queue);
    const job =
      queue && "job" in event && event.job.stored ? queue.#children.get(event.id) : undefined;
    for (const node of [this, queue, job]) {
      if (node) for (const listener of node.#listeners) listener(event);
    }
  }
}
