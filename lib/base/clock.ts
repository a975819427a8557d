export interface Timer {
  cancel(): void;
  /** Whether a test has put other timers in place since it was set, so that it may never fire. */
  isStale?(): boolean;
}

/** Time as the code sees it. Tests pass in a fake one. */
export interface Clock {
  /** Milliseconds on a clock that never steps back. */
  now(): number;
  /** Calls `callback` once, when `now()` has advanced by at least `ms`, which may be any size. */
  after(ms: number, callback: () => void): Timer;
}

// setTimeout fires at once when given more than this.
const MAX_SET_TIMEOUT_MS = 2 ** 31 - 1;
// A real timeout fires at most this many milliseconds early. One that is earlier has been mocked.
const MAX_EARLY_FIRING_MS = 3;

/** The clock of sinon's fake timers, on which Jest's and Vitest's are built. */
interface SinonClock {
  now: number;
  performance?: { now(): number };
}

type FakeTime = SinonClock | DateConstructor;

const realPerformance = performance;

/** The fake time that the last reading came from, if any. */
let lastFake: FakeTime | undefined;
let lastNow = 0;
/** What is added to each reading, so that time neither jumps nor steps back when its source changes. */
let offset = 0;

function readFakeTime(fake: FakeTime): number {
  return typeof fake === "function" ? fake.now() : (fake.performance?.now() ?? fake.now);
}

/** Reads `performance.now()`, or the time that a test's fake timers keep in its place. */
function monotonicNow(): number {
  // The mock timers of node:test move `Date` on, and leave `performance` alone.
  const fake =
    (setTimeout as { clock?: SinonClock }).clock ?? ("isMock" in Date ? Date : undefined);
  const reading = fake ? readFakeTime(fake) : performance.now();
  if (fake !== lastFake || (fake && reading + offset < lastNow)) {
    const reached = (lastFake ? readFakeTime(lastFake) : realPerformance.now()) + offset;
    // A whole offset keeps sums of fake milliseconds exact.
    offset = Math.ceil(Math.max(lastNow, reached) - reading);
    lastFake = fake;
  }
  return (lastNow = reading + offset);
}

/** The steady clock. It ignores the time of day, and may stand still while the machine sleeps. */
export const systemClock: Clock = {
  now: monotonicNow,

  after(ms, callback) {
    const due = monotonicNow() + ms;
    // A timer stays with the functions that it began with, whatever a test puts in their place.
    const [set, clear, fake] = [setTimeout, clearTimeout, lastFake];
    let handle: ReturnType<typeof setTimeout>;
    function wait(left: number): void {
      const step = Math.min(Math.ceil(left), MAX_SET_TIMEOUT_MS);
      const stepEnd = due - left + step;
      const offsetAfterStep = offset + step;
      handle = set(() => {
        let time = monotonicNow();
        // Where a test has mocked only setTimeout, its firing is the one sign that time has passed.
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
