// The rule for time, which docs/jobs.md gives to users:
//
//   What is stored with a job is a time of day on the manager's wall clock, and follows that clock
//   when it steps either way, or when the machine wakes from sleep. That covers a stored job's delay,
//   backoff, `timeout` and `waitTimeout`, and the age of a completed job. So they end at the same time
//   whether or not the manager is restarted meanwhile.
//
//   Everything else is a duration on the steady clock: all times of a `run` call, an attempt's
//   `runTimeout` and `stallTimeout`, and `rate` and `interval`.

import { type Clock, systemClock } from "../../base/clock.js";
import { StepQueue, asOneStep } from "../../base/async/time-slicing.js";
import { TimerHeap, CallbackTimer } from "../../dispatch/index.js";

/** Timers run on the steady clock, so a step of the wall clock is noticed only by looking this often. */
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

/** A step of the clock can make the timers of every queue due at once. */
const dueCallbacks = new StepQueue();

/** The time of day, with timers that wait for it. All of them share one timer of the system's. */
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
    // What is due already must not be put off by a step back.
    setTimer(ms > 0 ? readWallClock() + ms : -Infinity);
    return {
      cancel() {
        isCancelled = true;
        setTimer(Infinity);
      },
    };
  },
};
