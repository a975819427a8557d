import { getEventListeners } from "node:events";
import { describe, expect, it } from "vitest";
import { Dispatcher, Item, ArrayItemQueue } from "../../dist/dispatch/index.js";
import { FakeClock } from "../support/fake-clock.js";

/** A dispatcher whose hooks are logged as "hook name", and whose items are found by name. */
function setUp(settings = {}, hooks = {}) {
  const clock = new FakeClock();
  const log = [];
  const items = {};
  const note = (hook) => (item) => log.push(`${hook} ${item.name}`);
  const runner = {
    ItemQueue: ArrayItemQueue,
    ...Object.fromEntries(["start", "abort", "retrying", "ready"].map((h) => [h, note(h)])),
    end: (item, outcome, result) => log.push(`${result?.code ?? outcome} ${item.name}`),
    ...hooks,
  };
  const dispatcher = new Dispatcher(runner, clock);
  dispatcher.configure(settings);
  const add = (name, options = {}) => {
    dispatcher.add((items[name] = Object.assign(new Item(), { name })), options);
    return items[name];
  };
  const names = (state) => dispatcher.list(state).map(({ name }) => name);
  return { dispatcher, clock, items, add, names, log, heard: () => log.splice(0) };
}

describe("requeue", () => {
  it("restores the earlier order at the front, across calls and lanes, spending no retry", () => {
    const { dispatcher, add, names, items } = setUp({ concurrency: 3 });
    dispatcher.lane("x");
    dispatcher.lane("paused").pause();
    add("oldest", { lanes: ["paused"] });
    add("a", { retries: 1 });
    add("b", { lanes: ["x"] });
    add("c");
    add("later");
    add("urgent", { priority: 1 });
    dispatcher.pause();
    for (const name of ["b", "c", "a"]) dispatcher.requeue([items[name]]);
    expect(names("waiting")).toEqual(["urgent", "a", "b", "c", "oldest", "later"]);
    expect(items.a.failures).toBe(0);
  });
});

describe("restoring", () => {
  it("starts nothing while suspended, and first ends what ran out of time", () => {
    const { dispatcher, add, heard } = setUp({ concurrency: 2 });
    const resume = dispatcher.suspend();
    add("low");
    add("overdue", { priority: 9, timeout: 50, age: 60 });
    add("begun", { priority: 1, waitTimeout: 50, age: 60, hasStarted: true });
    expect(heard()).toEqual([]);
    resume();
    expect(heard()).toEqual(["ERR_TIMEOUT overdue", "start begun", "start low"]);
  });

  it("counts the retries already spent, and backs off from there", () => {
    const { dispatcher, add, clock, heard } = setUp();
    const job = add("job", { retries: 3, failures: 2, backoff: { delay: 10 } });
    dispatcher.fail(job, "third");
    clock.advance(39);
    expect(heard()).toEqual(["start job", "retrying job"]);
    clock.advance(1);
    dispatcher.fail(job, "fourth");
    expect(heard()).toEqual(["ready job", "start job", "failed job"]);
  });

  it("takes an ended item again, but not a live one", () => {
    const { dispatcher, add } = setUp();
    const job = add("job", { retries: 1, failures: 1 });
    expect(() => dispatcher.add(job, {})).toThrow("still in use");
    dispatcher.fail(job, "error");
    dispatcher.add(job, {});
    expect([job.effectivePhase, job.failures]).toEqual(["running", 0]);
  });
});

describe("admit", () => {
  it("is not asked about a refused range again until wake, and holds back no other", () => {
    const asked = [];
    let answer = "wait";
    const admit = (item) => (asked.push(item.name), item.priority >= 5 ? answer : "start");
    const { dispatcher, add, heard } = setUp({}, { admit });
    dispatcher.splitAt([5]);
    add("high1", { priority: 5 });
    add("high2", { priority: 6 });
    add("low");
    expect(asked).toEqual(["high1", "low"]);
    answer = "start";
    dispatcher.wake();
    expect(heard()).toEqual(["start low", "start high2", "start high1"]);
  });

  it("spends no rate on a skipped item, which keeps its place until reconsidered", () => {
    let declined = "first";
    const admit = (item) => (item.name === declined ? "skip" : "start");
    const { dispatcher, add, clock, heard } = setUp({ rate: { limit: 1, per: 10 } }, { admit });
    for (const name of ["first", "second", "third"]) add(name);
    expect(heard()).toEqual(["start second"]);
    declined = undefined;
    dispatcher.redispatchSkipped();
    clock.advance(20);
    expect(heard()).toEqual(["start first", "start third"]);
  });
});

describe("duplicates", () => {
  it("keep the work going after its primary is cancelled, until the last one is", () => {
    const finished = [];
    const { dispatcher, add, heard } = setUp({}, { finished: (work) => finished.push(work) });
    const [a, b, c] = ["a", "b", "c"].map((name) => add(name, { key: "k" }));
    dispatcher.cancel(a, "no");
    dispatcher.cancel(c, "no");
    expect([a.effectivePhase, a.hasUnfinishedWork, b.effectivePhase, b.primary]).toEqual([
      "ended",
      true,
      "running",
      a,
    ]);
    expect([a.members, dispatcher.primaryOf("k"), finished]).toEqual([[b], a, []]);
    dispatcher.cancel(b, "no");
    expect(heard()).toEqual(["start a", "cancelled a", "cancelled c", "abort a", "cancelled b"]);
    expect([finished, dispatcher.primaryOf("k")]).toEqual([[a], undefined]);
  });

  it("all fail, with no retry, when their work is abandoned", () => {
    const { dispatcher, add, heard } = setUp();
    const work = add("a", { key: "k", retries: 5 });
    add("b", { key: "k" });
    dispatcher.abandon(work, "lost");
    expect(heard()).toEqual(["start a", "abort a", "failed a", "failed b"]);
  });
});

it("fails an attempt that goes untouched for its stallTimeout, and retries it", () => {
  const { dispatcher, add, clock, heard } = setUp();
  const job = add("job", { stallTimeout: 10, retries: 1 });
  clock.advance(9);
  dispatcher.touch(job);
  clock.advance(9);
  expect(heard()).toEqual(["start job"]);
  clock.advance(11);
  expect(heard()).toEqual([
    "abort job",
    "retrying job",
    "start job",
    "abort job",
    "ERR_STALLED job",
  ]);
});

it("ignores a call for an item in the wrong state", () => {
  const { dispatcher, add, heard } = setUp({ concurrency: 1 });
  const [running, waiting] = [add("running"), add("waiting")];
  expect([dispatcher.complete(waiting), dispatcher.fail(waiting)]).toEqual([false, false]);
  expect([dispatcher.startNow(running), dispatcher.cancel(new Item())]).toEqual([false, false]);
  dispatcher.requeue([waiting]);
  expect(heard()).toEqual(["start running"]);
});

it("keeps the order of a long backlog through removals from its middle", () => {
  const { dispatcher, add, names, log } = setUp({}, { end() {} });
  dispatcher.pause();
  const all = Array.from({ length: 3000 }, (_, i) =>
    add(i, { priority: i < 2000 ? i % 2 : i / 7 }),
  );
  for (const item of all) if (item.name % 5 !== 0) dispatcher.cancel(item);
  const expected = all
    .filter(({ name }) => name % 5 === 0)
    .sort((a, b) => b.priority - a.priority)
    .map(({ name }) => name);
  for (let i = 0; i < 330; i++) dispatcher.step();
  dispatcher.cancel(all[expected.splice(350, 1)[0]]);
  expect(names("waiting")).toEqual(expected.slice(330));
  dispatcher.resume();
  expect(log).toEqual(expected.map((name) => `start ${name}`));
});

it("keeps the order across lanes that were closed apart and open together", () => {
  const { dispatcher, add, log } = setUp();
  const lanes = ["even", "odd"].map((name) => dispatcher.lane(name));
  for (const lane of lanes) lane.pause();
  for (let i = 0; i < 6; i++) add(i, { lanes: [lanes[i % 2].name] });
  dispatcher.batch(() => lanes.forEach((lane) => lane.resume()));
  expect(log).toEqual([0, 1, 2, 3, 4, 5].map((name) => `start ${name}`));
});

it("looks at a closed lane once, however many combinations of lanes wait for it", () => {
  const { dispatcher, add, clock, log } = setUp();
  dispatcher.lane("shared").configure({ interval: 1 });
  for (let i = 0; i < 2000; i++) {
    dispatcher.lane(`user${i}`);
    add(i, { lanes: ["shared", `user${i}`] });
  }
  // Each check of a lane that has an interval reads the clock.
  let looks = 0;
  const now = clock.now.bind(clock);
  clock.now = () => (looks++, now());
  clock.advance(99);
  expect(log).toEqual(Array.from({ length: 100 }, (_, i) => `start ${i}`));
  expect(looks).toBeLessThan(100 * 10);
});

it("gives back its timer and listeners on close, and ends no item", () => {
  const { dispatcher, add, clock, heard } = setUp({ concurrency: 1 });
  const { signal } = new AbortController();
  const running = add("running", { signal, runTimeout: 5 });
  add("waiting", { signal, key: "k" });
  add("duplicate", { signal, key: "k" });
  add("delayed", { signal, delay: 5 });
  dispatcher.close();
  expect([clock.pending, getEventListeners(signal, "abort")]).toEqual([0, []]);
  dispatcher.complete(running);
  expect([heard(), clock.pending]).toEqual([["start running", "completed running"], 0]);
});

describe("items that are added one after another", () => {
  const base = { timeout: 100, waitTimeout: 90, runTimeout: 80, stallTimeout: 70, retries: 1 };
  const backoff = { delay: 10, factor: 2, max: 50, jitter: 0.5 };
  const varied = (options) => Object.keys(options).map((name) => ({ ...options, [name]: 0 }));

  it("share one copy of equal options, and never take another's", () => {
    const { dispatcher, add } = setUp();
    dispatcher.pause();
    const optionsOf = (options) => add("item", structuredClone(options)).details.options;
    const first = { ...base, backoff };
    expect(optionsOf(first)).toBe(optionsOf(first));
    for (const other of [
      ...varied(first),
      ...varied(backoff).map((each) => ({ ...base, backoff: each })),
    ]) {
      expect([optionsOf(first), optionsOf(other)]).toEqual([first, other]);
    }
  });
});
