import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { WriteBatcher } from "../../../dist/jobs/persistence/write-batcher.js";
import { RecordsTooLargeError, StoreFullError } from "../../../dist/store/failure.js";
import { FakeClock } from "../../support/fake-clock.js";
import { until } from "../../support/wait.js";

/** Returns a batcher whose store lets the test decide when and how each write ends. */
function setUp() {
  const [disk, clock, events, writes] = [new Map(), new FakeClock(), [], []];
  const write = (changes, options) =>
    new Promise((resolve, reject) => writes.push({ changes, options, resolve, reject }));
  const batcher = new WriteBatcher({ write }, clock, {
    failing: () => events.push("failing"),
    recovered: () => events.push("recovered"),
    tooLarge: (subject) => (events.push(`${subject} is too large`), true),
  });
  /** Ends the current write. A write that is reported as failed may still have been applied. */
  async function endWrite(isMade, isAcknowledged) {
    await turn();
    expect(writes.length).toBeLessThan(2);
    const { changes = [], resolve, reject } = writes.pop() ?? {};
    if (isMade) for (const [key, value] of changes) disk.set(key, value?.[0]);
    (isAcknowledged ? resolve : reject)?.(new Error("no room"));
    await turn();
  }
  return { batcher, disk, clock, events, writes, endWrite };
}

const writeByte = (byte, fields) => fields.u8(byte);

it("stores only consistent states, and calls each waiter once, in order, when its state is stored", async () => {
  const actions = ["save", "delete", "wait", "waitOrFail", "succeed", "fail", "failLate", "tick"];
  const step = fc.tuple(fc.constantFrom(...actions), fc.constantFrom("a", "b", "c"));
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 40, size: "max" }),
    async (steps) => {
      const { batcher, disk, clock, endWrite } = setUp();
      const memory = new Map();
      const textOf = (map) => [..."abc"].map((key) => map.get(key)).join();
      const states = [textOf(memory)];
      const [synced, refused, early] = [[], [], []];
      let waiters = 0;

      function wait(canFail) {
        const [number, state] = [waiters++, states.length - 1];
        const done = () => (states.includes(textOf(disk), state) ? synced : early).push(number);
        const failed = ({ code }) => code === "ERR_STORE" && refused.push(number);
        batcher.afterSync(canFail ? { synced: done, failed } : done);
      }

      for (const [action, key] of steps) {
        if (action === "save")
          batcher.save(key, memory.set(key, states.length).get(key), writeByte);
        else if (action === "delete") batcher.delete((memory.delete(key), key));
        else if (action.startsWith("wait")) wait(action === "waitOrFail");
        else if (action === "tick") clock.advance(1000);
        else await endWrite(action !== "fail", action === "succeed");
        states.push(textOf(memory));
        expect(states).toContain(textOf(disk));
      }
      clock.advance(1000);
      for (let i = 0; i < 3; i++) await endWrite(true, true);
      expect([textOf(disk), early, clock.pending]).toEqual([textOf(memory), [], 0]);
      const numbers = Array.from({ length: waiters }, (_, number) => number);
      expect(synced).toEqual(numbers.filter((number) => !refused.includes(number)));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

it("reports a run of failures once, and does not spin while it lasts", async () => {
  const { batcher, clock, events, writes, endWrite } = setUp();
  batcher.save("a", 1, writeByte);
  for (const isOver of [false, false, true]) {
    await endWrite(isOver, isOver);
    await turn();
    expect(writes).toEqual([]);
    clock.advance(1000);
  }
  expect(events).toEqual(["failing", "recovered"]);
});

it("writes nothing more and calls nobody once it is abandoned", async () => {
  const { batcher, writes, endWrite } = setUp();
  const called = [];
  batcher.save("a", 1, writeByte);
  batcher.afterSync(() => called.push("synced"));
  await turn();
  batcher.save("b", 2, writeByte);
  batcher.abandon();
  await endWrite(true, true);
  await turn();
  expect([called, writes]).toEqual([[], []]);
});

const NAMES = { keyOf: (name) => name, encode: (_, fields) => fields.u8(1) };
const keysOf = ({ changes }) => changes.map(([key]) => key).sort();
const nextWrite = async (writes) => (await until(() => writes.length > 0), writes.pop());

/** Resolves with "stored", or with the code of the insertion's failure. */
const insert = (batcher, names, isDependent = false) =>
  new Promise((resolve) => {
    const waiter = { synced: () => resolve("stored"), failed: ({ code }) => resolve(code) };
    batcher.insert(names, NAMES, waiter, isDependent);
  });

describe("a batcher whose store refuses part of a write", () => {
  it("refuses only the new records when the store is full, and writes the rest at once", async () => {
    const { batcher, events, writes } = setUp();
    batcher.save("outcome", 1, writeByte);
    const [first, synced] = [insert(batcher, ["first"]), batcher.sync()];
    const mixed = await nextWrite(writes);
    const second = insert(batcher, ["second"]);
    mixed.reject(new StoreFullError("full"));
    const rest = await nextWrite(writes);
    expect([keysOf(mixed), mixed.options]).toEqual([["first", "outcome"], { evenIfFull: false }]);
    expect([keysOf(rest), rest.options]).toEqual([["outcome"], { evenIfFull: true }]);
    rest.resolve();
    await synced;
    expect([await first, await second, events]).toEqual(["ERR_STORE", "ERR_STORE", ["failing"]]);

    const third = insert(batcher, ["third"]);
    (await nextWrite(writes)).resolve();
    expect([await third, events]).toEqual(["stored", ["failing", "recovered"]]);
  });

  it("gives up only the records that are too large, and the adds that may depend on them", async () => {
    const { batcher, events, writes } = setUp();
    batcher.save("huge outcome", 7, writeByte);
    batcher.save("outcome", 1, writeByte);
    const adds = [["before"], ["huge", "beside"], ["after"]].map((names) => insert(batcher, names));
    adds.push(insert(batcher, [], true));
    const tooLarge = new RecordsTooLargeError("too large", new Set(["huge", "huge outcome"]));
    (await nextWrite(writes)).reject(tooLarge);
    const rest = await nextWrite(writes);
    rest.resolve();
    expect(keysOf(rest)).toEqual(["after", "before", "outcome"]);
    expect(await Promise.all(adds)).toEqual(["stored", "ERR_TOO_LARGE", "stored", "ERR_STORE"]);
    expect(events).toEqual(["7 is too large"]);
  });
});

describe("a batcher with a large batch", () => {
  const names = Array.from({ length: 6000 }, (_, i) => `job ${i}`);

  /** Makes every time slice as short as it can be, and returns a function that counts turns. */
  function sliceFinely(eachTurn = () => {}) {
    let [now, turns] = [performance.now(), 0];
    const clock = vi.spyOn(performance, "now").mockImplementation(() => (now += 10));
    const tick = () => (eachTurn(++turns), (ticker = setImmediate(tick)));
    let ticker = setImmediate(tick);
    onTestFinished(() => (clock.mockRestore(), clearImmediate(ticker)));
    return () => turns;
  }

  it("encodes it over several turns, and never writes half of a change made meanwhile", async () => {
    const { batcher, writes } = setUp();
    const pair = { value: 0 };
    const save = (key) => batcher.save(key, pair, ({ value }, fields) => fields.u8(value));
    sliceFinely((turns) => {
      if (writes.length > 0) return;
      pair.value = turns;
      ["first", "last"].forEach(save);
      void insert(batcher, [`added in turn ${turns}`]);
    });
    save("first");
    for (const name of names) batcher.save(name, 1, writeByte);
    save("last");
    while (writes.length === 0) await turn();
    const { changes } = writes[0];
    const written = new Map(changes);
    expect(pair.value).toBeGreaterThan(5);
    expect([written.get("first")[0], written.get("last")[0]]).toEqual([pair.value, pair.value]);
    expect([written.size, changes.length]).toEqual(Array(2).fill(names.length + 2 + pair.value));
  });

  it.each(["resolve", "reject"])(
    "calls its waiters in order over several turns, after a %s",
    async (end) => {
      const { batcher, writes } = setUp();
      const turns = sliceFinely();
      const calls = [];
      batcher.save("a", 1, writeByte);
      for (const name of names) {
        const call = () => calls.push({ name, turn: turns() });
        batcher.afterSync({ synced: call, failed: call });
      }
      while (writes.length === 0) await turn();
      writes.pop()[end](new Error("down"));
      while (calls.length < names.length) await turn();
      expect(calls.map(({ name }) => name)).toEqual(names);
      expect(calls.at(-1).turn - calls[0].turn).toBeGreaterThan(5);
    },
  );
});
