// An EventTarget scans its listeners on each add and remove, and warns when it has more than ten.
// So this file adds only one listener to a signal, however many tasks share that signal.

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

/** Calls `watcher.aborted` when `signal` aborts. The signal must not have aborted yet. */
export function watchSignal(signal: AbortSignal, watcher: Abortable): void {
  let watchers = watchersBySignal.get(signal);
  if (!watchers) {
    watchersBySignal.set(signal, (watchers = new Set()));
    signal.addEventListener("abort", notifyWatchers);
  }
  watchers.add(watcher);
}

/** Undoes {@link watchSignal}. Does nothing if `watcher` is not watching `signal`. */
export function unwatchSignal(signal: AbortSignal, watcher: Abortable): void {
  const watchers = watchersBySignal.get(signal);
  if (!watchers?.delete(watcher) || watchers.size > 0) return;
  watchersBySignal.delete(signal);
  signal.removeEventListener("abort", notifyWatchers);
}
