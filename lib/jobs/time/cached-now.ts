let cachedTime = 0;
let reusesLeft = 0;

// Enough to make a reading nearly free, and few enough to take well under a millisecond.
const MAX_CLOCK_REUSES = 64;

const resolvedPromise = Promise.resolve();
const expireCachedTime = () => void (reusesLeft = 0);

/** `Date.now()`, read once for a run of calls that the event loop does not interrupt. */
export function cachedNow(): number {
  if (reusesLeft-- > 0) return cachedTime;
  reusesLeft = MAX_CLOCK_REUSES;
  void resolvedPromise.then(expireCachedTime);
  return (cachedTime = Date.now());
}
