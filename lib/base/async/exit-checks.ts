// Some mistakes show only when the event loop runs dry: the process then ends with work undone, and
// with no error. A check here gets the chance to say why. In a browser, none is ever called.

interface GlobalWithExitEvent {
  process?: { on?: (event: "beforeExit", listener: () => void) => void };
}

let exitChecks: Set<() => void> | undefined;

/** Calls `check` once if the process is about to end by itself. Returns what calls that off. */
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
