// A scheduler with an "added" listener never uses the fast path, so it shows what must happen.
import fc from "fast-check";
import { Scheduler } from "slotyard/scheduler";
import { afterEach, expect, it, vi } from "vitest";
import { deferred } from "../../dist/base/async/deferred.js";
import { Dispatcher } from "../../dist/dispatch/index.js";
import { MAP_OPTIONS } from "../../dist/scheduler/options.js";
import { FakeClock } from "../support/fake-clock.js";
import { runs, seed } from "../support/random.js";
import { flush } from "./support.js";

afterEach(() => vi.restoreAllMocks());

const priority = fc.oneof(
  fc.integer({ min: 0, max: 2 }),
  fc.constantFrom(-Infinity, -13, -12, 0.5, 19, 20, 2 ** 32, Infinity),
);

const step = (weight, name, ...args) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), ...args),
});

/** A step is a call of the scheduler. A task or a listener makes the calls of its own steps. */
const { steps } = fc.letrec((tie) => ({
  inner: fc.oneof(
    { maxDepth: 3, depthSize: "small" },
    fc.constant([]),
    fc.array(tie("step"), { maxLength: 3 }),
  ),
  steps: fc.array(tie("step"), { maxLength: 40, size: "max" }),
  step: fc.oneof(
    step(
      40,
      "task",
      fc.constantFrom("add", "push"),
      priority,
      fc.constantFrom("return", "throw", "wait", "wait"),
      tie("inner"),
    ),
    step(20, "end", fc.nat(), fc.boolean()),
    step(2, "burst", priority),
    step(2, "chain"),
    step(6, "once", fc.constantFrom("completed", "failed", "empty", "idle"), tie("inner")),
    step(4, "await", fc.constantFrom("onIdle", "onEmpty", "onSizeLessThan")),
    step(6, "call", fc.constantFrom("pause", "resume", "resume")),
    step(1, "call", fc.constantFrom("step", "clear", "waiting", "close")),
    step(1, "configure", fc.constantFrom({ concurrency: 2 }, { interval: 5 }, { maxWaiting: 1 })),
    step(1, "once", fc.constant("started"), tie("inner")),
    step(1, "timedTask"),
    step(1, "release", fc.nat()),
    step(1, "lane"),
  ),
}));

/** Runs `script`, and returns all that a user could have seen. */
async function observe(options, script, usesDispatcher) {
  const clock = new FakeClock();
  const scheduler = new Scheduler(options, clock);
  const seen = [];
  const note = (...what) => void seen.push([...what, scheduler.size, scheduler.running]);
  const contexts = [];
  const waits = [];
  let tasks = 0;

  if (usesDispatcher) scheduler.on("added", () => {});
  for (const event of ["completed", "failed", "cancelled", "empty", "idle"]) {
    scheduler.on(event, (task, result) => note(event, task, result?.code ?? result));
  }

  function submit(method, taskOptions, body) {
    const id = tasks++;
    const fn = (context) => (contexts.push(context), note("start", id), body(id));
    try {
      const result = scheduler[method](fn, taskOptions);
      note(method, id, result === false);
      result.then?.(
        (value) => note("resolved", id, value),
        (error) => note("rejected", id, error.code ?? error),
      );
    } catch (error) {
      note("refused", id, error.code);
    }
  }

  const actions = {
    task: (method, priority, ending, inner) =>
      submit(method, { priority }, (id) => {
        inner.forEach(act);
        if (ending === "throw") throw id;
        return ending === "return" ? id : waits[waits.push(deferred()) - 1].promise;
      }),
    end: (pick, succeeds) =>
      waits.splice(pick % waits.length, 1)[0]?.[succeeds ? "resolve" : "reject"](pick),
    // A burst is longer than a chunk of a list, and a chain is deeper than calls may nest.
    burst: (priority) => Array.from({ length: 70 }, () => submit("push", { priority }, (id) => id)),
    chain: (left = 20) => left > 0 && submit("push", undefined, () => void actions.chain(left - 1)),
    once: (event, inner) => scheduler.once(event, () => inner.forEach(act)),
    await: (method) => scheduler[method](2).then(() => note(method)),
    call(method) {
      const result = scheduler[method]();
      note(method, method === "waiting" ? [...result] : result?.then ? null : result);
    },
    configure: (limits) => scheduler.configure(limits),
    timedTask: () => submit("add", { timeout: 7 }, (id) => id),
    release: (pick) => contexts.at(-1 - (pick % contexts.length))?.release(),
    lane: () => scheduler.lane("lane", { concurrency: 1 }).resume(),
  };
  const act = ([name, ...args]) => actions[name](...args);

  for (const each of [...script, ["call", "resume"], ...Array(20).fill(["end", 0, true])]) {
    act(each);
    note(each[0]);
    clock.advance(1);
    await flush();
  }
  return seen;
}

it("cannot be told from the dispatcher", { timeout: 120_000 }, async () => {
  const options = fc.record({
    concurrency: fc.constantFrom(1, 2, 3, Infinity),
    maxWaiting: fc.constantFrom(0, 3, Infinity, Infinity),
    paused: fc.constantFrom(false, false, true),
  });
  const property = fc.asyncProperty(options, steps, async (...args) => {
    expect(await observe(...args, false)).toEqual(await observe(...args, true));
  });
  await fc.assert(property, { seed, numRuns: runs(400) });
});

it("is left for a task with another option, and is used again once the scheduler is idle", async () => {
  const added = vi.spyOn(Dispatcher.prototype, "add");
  const scheduler = new Scheduler({ paused: true, maxWaiting: 10 }).on("failed", () => {});
  const task = async () => {};
  const counts = [];
  for (const options of [{ priority: 1, timeout: undefined }, { retries: 1 }, undefined]) {
    scheduler.push(task, options);
    counts.push(added.mock.calls.length);
  }
  scheduler.resume();
  await scheduler.onIdle();
  await Promise.all([scheduler.add(task), scheduler.wrap(task)()]);
  expect([...counts, added.mock.calls.length]).toEqual([0, 1, 2, 2]);
});

it.each(Object.keys(MAP_OPTIONS).filter((name) => name !== "readAhead"))(
  "does not overlook a %s that is not enumerable",
  async (name) => {
    const options = Object.defineProperty({}, name, { value: null });
    await expect(new Scheduler().add(() => {}, options)).rejects.toThrow(`${name} must be`);
  },
);
