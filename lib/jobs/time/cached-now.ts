let cachedTime = 0;
let reusesLeft = 0;

// This many reuses make the clock nearly free, and still pass in well under a millisecond.
const MAX_CLOCK_REUSES = 64;

const resolvedPromise = Promise.resolve();
const expireCachedTime = () => void (reusesLeft = 0);

/** Returns `Date.now()`, cached until the next microtask or for `MAX_CLOCK_REUSES` more calls. */
export function cachedNow(): number {
  if (reusesLeft-- > 0) return cachedTime;
  reusesLeft = MAX_CLOCK_REUSES;
  void resolvedPromise.then(expireCachedTime);
  return (cachedTime = Date.now());
}
