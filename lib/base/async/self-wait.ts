// A task or a handler that awaits the `close()` of its own scheduler or worker would wait for
// itself forever. Detecting that with AsyncLocalStorage would slow down every promise in the
// process. Instead, `close()` reads V8's async stack trace, which lists the chain of functions that
// await the caller. Each running task is awaited by a marker function with a unique name, so the
// marker that appears in the trace identifies the task.
//
// V8 follows a promise only while it has a single listener, and not through `Promise.race`. In
// those cases, and on other engines, no task is found, and `close()` waits as it does for any other
// caller.

const MARKER_PREFIX = "slotyardAwaitsTask";
// A promise that an async function returns gets its listener only after a few microtasks.
const MICROTASKS_UNTIL_AWAITED = 3;

const markerNames = new WeakMap<Promise<void>, string>();
let markerCount = 0;

/**
 * Resolves with the running task that awaits the caller's promise, if there is one. `settledOf`
 * must return a promise that settles after the task's own promise and has no other listener.
 */
export async function findAwaiting<T>(
  running: () => T[],
  settledOf: (task: T) => Promise<void> | undefined,
): Promise<T | undefined> {
  for (let i = 0; i < MICROTASKS_UNTIL_AWAITED; i++) await Promise.resolve();
  const tasks = running();
  const names = tasks.map(settledOf).map((settled) => settled && markerNameFor(settled));
  const reached = new RegExp(`${MARKER_PREFIX}\\d+`).exec(captureFullStack());
  return reached ? tasks[names.indexOf(reached[0])] : undefined;
}

/** Returns the name of the marker function that awaits `settled`, creating it on first use. */
function markerNameFor(settled: Promise<void>): string {
  let name = markerNames.get(settled);
  if (name === undefined) {
    markerNames.set(settled, (name = `${MARKER_PREFIX}${++markerCount}`));
    void Object.defineProperty(async () => await settled, "name", { value: name })();
  }
  return name;
}

function captureFullStack(): string {
  const { stackTraceLimit } = Error;
  // `Reflect.set` does not throw where the built-in objects are frozen.
  Reflect.set(Error, "stackTraceLimit", Infinity);
  const error = new Error();
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  return String(error.stack);
}
