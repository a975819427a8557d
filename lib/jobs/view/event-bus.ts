import type { MissedEvent, QueueEvent } from "../../model/events.js";
import type { WireFailure } from "../../model/job-info.js";

export type WireEvent = Exclude<QueueEvent<WireFailure>, MissedEvent>;

/** Must not throw, and must not wait for a slow reader. */
export type EventListener = (event: WireEvent) => void;

/** Who watches a partition, a queue in it, or one job. A node for each, dropped when empty. */
export class EventBus {
  readonly #listeners = new Set<EventListener>();
  readonly #children = new Map<string, EventBus>();

  /** `path` is empty, a queue's name, or that and a job's id. Returns what ends the watch. */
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

  /** Whether an event of this job is worth making. */
  hasListenerFor(queue: string, id: string): boolean {
    if (this.#listeners.size > 0) return true;
    const node = this.#children.get(queue);
    return node !== undefined && (node.#listeners.size > 0 || node.#children.has(id));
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
