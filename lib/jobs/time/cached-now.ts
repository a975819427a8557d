let now = 0;
let usesLeft = 0;

// Enough to make a reading nearly free, and few enough to take well under a millisecond.
const USES = 64;

const settled = Promise.resolve();
const forget = () => void (usesLeft = 0);

/** `Date.now()`, read once for a run of calls that the event loop does not interrupt. */
export function cachedNow(): number {
  if (usesLeft-- > 0) return now;
  usesLeft = USES;
  void settled.then(forget);
  return (now = Date.now());
}
