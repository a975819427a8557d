import { setImmediate } from "node:timers/promises";
import { Scheduler } from "slotyard/scheduler";
import { deferred } from "../../dist/base/async/deferred.js";
import { FakeClock } from "../support/fake-clock.js";

/** Resolves after all pending promise callbacks have run. */
export const flush = () => setImmediate();

/**
 * Returns an object whose `outcome` tracks `promise`. It is "pending" at first, and then the value,
 * or the error's code, or the error itself if that has no code.
 */
export function follow(promise, into = {}) {
  into.outcome = "pending";
  promise.then(
    (value) => (into.outcome = value),
    (error) => (into.outcome = error?.code ?? error),
  );
  return into;
}

/** A scheduler on a fake clock, and an `add` whose tasks run until the test ends them. */
export function setUp(options = {}) {
  const clock = new FakeClock();
  const scheduler = new Scheduler(options, clock);
  const started = [];
  const times = [];

  function add(name, taskOptions) {
    const task = {};
    const run = (context) => {
      const { promise, resolve, reject } = deferred();
      started.push(name);
      times.push(clock.now());
      task.context = context;
      task.finish = (value = name) => (resolve(value), flush());
      task.fail = (error) => (reject(error), flush());
      return promise;
    };
    return follow(scheduler.add(run, taskOptions), task);
  }

  const advance = (ms) => (clock.advance(ms), flush());
  return { scheduler, clock, add, advance, started, times };
}
