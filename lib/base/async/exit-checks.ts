// Some mistakes show only when the event loop has nothing left to do: the process then exits with
// unfinished work and no error. A check registered here can warn about the cause. In a browser, the
// checks are never called.

interface GlobalWithExitEvent {
  process?: { on?: (event: "beforeExit", listener: () => void) => void };
}

let exitChecks: Set<() => void> | undefined;

/**
 * Calls `check` once if the process is about to exit because its event loop is empty. Returns a
 * function that cancels the check.
 */
export function checkAtExit(check: () => void): () => void {
  if (!exitChecks) {
    const all = (exitChecks = new Set());
    (globalThis as GlobalWithExitEvent).process?.on?.("beforeExit", () => {
      for (const each of all) if (all.delete(each)) each();
    });
  }
  exitChecks.add(check);
  return () => void exitChecks?.delete(check);
}
