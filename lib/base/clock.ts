export interface Timer {
  cancel(): void;
  /** Whether a test has replaced `setTimeout` since this timer was set, so it may never fire. */
  isStale?(): boolean;
}

/** The source of time and timers. Tests pass in a fake one. */
export interface Clock {
  /** Milliseconds on a clock that never steps back. */
  now(): number;
  /** Calls `callback` once, when `now()` has advanced by at least `ms`, which may be any size. */
  after(ms: number, callback: () => void): Timer;
}

/** The longest delay that `setTimeout` supports. Given more, it fires at once. */
export const MAX_SET_TIMEOUT_MS = 2 ** 31 - 1;
// A real timeout fires at most this many milliseconds early. If one fires earlier, it is a mock.
const MAX_EARLY_FIRING_MS = 3;

/** The clock of sinon's fake timers, on which Jest's and Vitest's are built. */
interface SinonClock {
  now: number;
  performance?: { now(): number };
}

type FakeTime = SinonClock | DateConstructor;

const realPerformance = performance;

/** The fake clock that the last reading came from, if any. */
let lastFake: FakeTime | undefined;
let lastNow = 0;
/**
 * Added to each reading, so that time does not jump when a test installs or removes fake timers.
 */
let offset = 0;

function readFakeTime(fake: FakeTime): number {
  return typeof fake === "function" ? fake.now() : (fake.performance?.now() ?? fake.now);
}

/** Reads `performance.now()`, or the time that a test's fake timers keep in its place. */
function monotonicNow(): number {
  // The mock timers of node:test advance `Date`, but not `performance`.
  const fake =
    (setTimeout as { clock?: SinonClock }).clock ?? ("isMock" in Date ? Date : undefined);
  const reading = fake ? readFakeTime(fake) : performance.now();
  if (fake !== lastFake || (fake && reading + offset < lastNow)) {
    const reached = (lastFake ? readFakeTime(lastFake) : realPerformance.now()) + offset;
    // An integer offset keeps sums of fake milliseconds exact.
    offset = Math.ceil(Math.max(lastNow, reached) - reading);
    lastFake = fake;
  }
  return (lastNow = reading + offset);
}

/** The real, monotonic clock. It ignores the time of day, and may stop while the machine sleeps. */
export const systemClock: Clock = {
  now: monotonicNow,

  after(ms, callback) {
    const due = monotonicNow() + ms;
    // The timer keeps using the same `setTimeout` and `clearTimeout`, even if a test replaces them.
    const [set, clear, fake] = [setTimeout, clearTimeout, lastFake];
    let handle: ReturnType<typeof setTimeout>;
    function wait(left: number): void {
      const step = Math.min(Math.ceil(left), MAX_SET_TIMEOUT_MS);
      const stepEnd = due - left + step;
      const offsetAfterStep = offset + step;
      handle = set(() => {
        let time = monotonicNow();
        // If a test has mocked only `setTimeout`, this callback is the only sign that time passed.
        if (stepEnd - time > MAX_EARLY_FIRING_MS && fake === lastFake) {
          offset = Math.max(offset, offsetAfterStep);
          time = monotonicNow();
        }
        if (time < due) wait(due - time);
        else callback();
      }, step);
    }
    wait(ms);
    return { cancel: () => clear(handle), isStale: () => set !== setTimeout };
  },
};
