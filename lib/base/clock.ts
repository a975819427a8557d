export interface Timer {
  cancel(): void;
}

/** Time as the code sees it. Tests pass in a fake one. */
export interface Clock {
  /** Milliseconds on a clock that never steps back. */
  now(): number;
  /** Calls `callback` once, when `now()` has advanced by at least `ms`, which may be any size. */
  after(ms: number, callback: () => void): Timer;
}

// setTimeout fires at once when given more than this.
const LONGEST_TIMEOUT = 2 ** 31 - 1;
// A real timeout fires at most this many milliseconds early. One that is earlier has been mocked.
const MOST_EARLY = 3;

/** The clock of sinon's fake timers, on which Jest's and Vitest's are built. */
interface SinonClock {
  now: number;
  performance?: { now(): number };
}

/** The fake time that the last reading came from, if any. */
let lastFake: SinonClock | DateConstructor | undefined;
let lastNow = 0;
/** What is added to each reading, so that time neither jumps nor steps back when its source changes. */
let offset = 0;

/** Reads `performance.now()`, or the time that a test's fake timers keep in its place. */
function now(): number {
  const sinon = (setTimeout as { clock?: SinonClock }).clock;
  // The mock timers of node:test move `Date` on, and leave `performance` alone.
  const fake = sinon ?? ("isMock" in Date ? Date : undefined);
  let reading;
  if (sinon) reading = sinon.performance?.now() ?? sinon.now;
  else reading = fake ? Date.now() : performance.now();
  if (fake !== lastFake || (fake && reading + offset < lastNow)) {
    lastFake = fake;
    // A whole offset keeps sums of fake milliseconds exact.
    offset = Math.ceil(lastNow - reading);
  }
  return (lastNow = reading + offset);
}

/** The steady clock. It ignores the time of day, and may stand still while the machine sleeps. */
export const systemClock: Clock = {
  now,

  after(ms, callback) {
    const due = now() + ms;
    let handle: ReturnType<typeof setTimeout>;
    function wait(left: number): void {
      const step = Math.min(Math.ceil(left), LONGEST_TIMEOUT);
      const stepEnd = due - left + step;
      const [fake, offsetAfterStep] = [lastFake, offset + step];
      handle = setTimeout(() => {
        // Where a test has mocked only setTimeout, its firing is the one sign that time has passed.
        let time = now();
        if (stepEnd - time > MOST_EARLY && fake === lastFake) {
          offset = Math.max(offset, offsetAfterStep);
          time = now();
        }
        const rest = due - time;
        if (rest > 0) wait(rest);
        else callback();
      }, step);
    }
    wait(ms);
    return { cancel: () => clearTimeout(handle) };
  },
};
