import type { MissedEvent, QueueEvent } from "../../model/events.js";
import type { WireFailure } from "../../model/job-info.js";

export type WireEvent = Exclude<QueueEvent<WireFailure>, MissedEvent>;

/** Must not throw, and must not wait for a slow reader. */
export type EventListener = (event: WireEvent) => void;

/** Who watches a partition, a queue in it, or one job. A node for each, dropped when empty. */
export class EventBus {
  readonly #watchers = new Set<EventListener>();
  readonly #below = new Map<string, EventBus>();

  /** `path` is empty, a queue's name, or that and a job's id. Returns what ends the watch. */
  subscribe(path: readonly string[], watcher: EventListener): () => void {
    if (path.length === 0) {
      this.#watchers.add(watcher);
      return () => void this.#watchers.delete(watcher);
    }
    const [name, ...rest] = path;
    const node = this.#below.get(name) ?? new EventBus();
    this.#below.set(name, node);
    const unwatch = node.subscribe(rest, watcher);
    return () => {
      unwatch();
      if (node.isEmpty && this.#below.get(name) === node) this.#below.delete(name);
    };
  }

  get isEmpty(): boolean {
    return this.#watchers.size === 0 && this.#below.size === 0;
  }

  /** Whether an event of this job is worth making. */
  hasListenerFor(queue: string, id: string): boolean {
    if (this.#watchers.size > 0) return true;
    const node = this.#below.get(queue);
    return node !== undefined && (node.#watchers.size > 0 || node.#below.has(id));
  }

  publish(event: WireEvent): void {
    const queue = this.#below.get(event.queue);
    const job =
      queue && "job" in event && event.job.stored ? queue.#below.get(event.id) : undefined;
    for (const node of [this, queue, job]) {
      if (node) for (const watcher of node.#watchers) watcher(event);
    }
  }
}
