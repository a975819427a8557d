// The manager uses two clocks, as docs/jobs.md explains to users.
//
// Times that are stored with a job are on the wall clock. They follow that clock when it steps in
// either direction, or when the machine wakes from sleep. This covers a stored job's delay,
// backoff, `timeout` and `waitTimeout`, and the age of a completed job, so each ends at the same
// time whether or not the manager restarts in between.
//
// Everything else is a duration on the monotonic clock: all times of a `run` call, an attempt's
// `runTimeout` and `stallTimeout`, and `rate` and `interval`.

import { type Clock, systemClock } from "../../base/clock.js";
import { StepQueue, asOneStep } from "../../base/async/time-slicing.js";
import { TimerHeap, CallbackTimer } from "../../dispatch/index.js";

/** How often the wall clock is checked for a step, which the system's timers do not notice. */
const WALL_CLOCK_CHECK_INTERVAL = 1000;

const readWallClock = () => Date.now();

const timers: TimerHeap = new TimerHeap(
  {
    now: readWallClock,
    after: (ms, callback) => systemClock.after(Math.min(ms, WALL_CLOCK_CHECK_INTERVAL), callback),
  },
  () => {
    timers.fireDue();
    timers.syncClockTimer();
  },
);

/** Runs callbacks in time slices, since a clock step can make every queue's timers due at once. */
const dueCallbacks = new StepQueue();

/** A `Clock` whose timers wait for a wall-clock time. They all share one system timer. */
export const wallClock: Clock = {
  now: readWallClock,

  after(ms, callback) {
    let isCancelled = false;
    const call = () => {
      if (!isCancelled) callback();
    };
    const timer = new CallbackTimer(() => dueCallbacks.run(asOneStep(call)));
    const setTimer = (due: number) => {
      timers.set(timer, due);
      timers.syncClockTimer();
    };
    // A timer that is already due must not be postponed if the clock steps back.
    setTimer(ms > 0 ? readWallClock() + ms : -Infinity);
    return {
      cancel() {
        isCancelled = true;
        setTimer(Infinity);
      },
    };
  },
};
