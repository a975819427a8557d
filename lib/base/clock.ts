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

export const systemClock: Clock = {
  now: () => performance.now(),

  after(ms, callback) {
    const due = performance.now() + ms;
    const wait = (left: number) => setTimeout(check, Math.min(Math.ceil(left), LONGEST_TIMEOUT));
    // A timeout counts from the event loop's cached time, so it can also fire a little early.
    function check(): void {
      const left = due - performance.now();
      if (left > 0) handle = wait(left);
      else callback();
    }
    let handle = wait(ms);
    return { cancel: () => clearTimeout(handle) };
  },
};
