// An EventTarget scans its listeners on each add and remove, and warns past ten. So a signal gets
// one listener from us, however many tasks share it.

/** Something that ends early when a signal aborts. */
export interface Abortable {
  aborted(reason: unknown): void;
}

const watchersOf = new WeakMap<AbortSignal, Set<Abortable>>();

function notify(this: AbortSignal): void {
  const watchers = watchersOf.get(this);
  for (const watcher of watchers ?? []) {
    unwatchSignal(this, watcher);
    watcher.aborted(this.reason);
  }
}

/** Tells `watcher` when `signal`, which must not have aborted yet, does. */
export function watchSignal(signal: AbortSignal, watcher: Abortable): void {
  let watchers = watchersOf.get(signal);
  if (!watchers) {
    watchersOf.set(signal, (watchers = new Set()));
    signal.addEventListener("abort", notify);
  }
  watchers.add(watcher);
}

/** Undoes {@link watchSignal}; harmless if that is already undone. */
export function unwatchSignal(signal: AbortSignal, watcher: Abortable): void {
  const watchers = watchersOf.get(signal);
  if (!watchers?.delete(watcher) || watchers.size > 0) return;
  watchersOf.delete(signal);
  signal.removeEventListener("abort", notify);
}
