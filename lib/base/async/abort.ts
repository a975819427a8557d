// An EventTarget scans its listeners on each add and remove, and warns past ten. So a signal gets
// one listener from us, however many tasks share it.

/** Something that ends early when a signal aborts. */
export interface Abortable {
  aborted(reason: unknown): void;
}

const watchersBySignal = new WeakMap<AbortSignal, Set<Abortable>>();

function notifyWatchers(this: AbortSignal): void {
  const watchers = watchersBySignal.get(this);
  for (const watcher of watchers ?? []) {
    unwatchSignal(this, watcher);
    watcher.aborted(this.reason);
  }
}

/** Tells `watcher` when `signal`, which must not have aborted yet, does. */
export function watchSignal(signal: AbortSignal, watcher: Abortable): void {
  let watchers = watchersBySignal.get(signal);
  if (!watchers) {
    watchersBySignal.set(signal, (watchers = new Set()));
    signal.addEventListener("abort", notifyWatchers);
  }
  watchers.add(watcher);
}

/** Undoes {@link watchSignal}; harmless if that is already undone. */
export function unwatchSignal(signal: AbortSignal, watcher: Abortable): void {
  const watchers = watchersBySignal.get(signal);
  if (!watchers?.delete(watcher) || watchers.size > 0) return;
  watchersBySignal.delete(signal);
  signal.removeEventListener("abort", notifyWatchers);
}
