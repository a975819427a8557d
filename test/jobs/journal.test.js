import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { expect, it } from "vitest";
import { Journal } from "../../dist/jobs/journal.js";
import { FakeClock } from "../support/fake-clock.js";

/** A journal on a store whose writes end when and how the test says. */
function setUp() {
  const [disk, clock, events, writes] = [new Map(), new FakeClock(), [], []];
  const write = (changes) =>
    new Promise((resolve, reject) => writes.push({ changes, resolve, reject }));
  const journal = new Journal({ write }, clock, {
    failing: () => events.push("failing"),
    recovered: () => events.push("recovered"),
  });
  /** A write that fails may have been made all the same. */
  async function endWrite(isMade, isAcknowledged) {
    await turn();
    expect(writes.length).toBeLessThan(2);
    const { changes = [], resolve, reject } = writes.pop() ?? {};
    if (isMade) for (const [key, value] of changes) disk.set(key, value?.[0]);
    (isAcknowledged ? resolve : reject)?.(new Error("no room"));
    await turn();
  }
  return { journal, disk, clock, events, writes, endWrite };
}

const writeByte = (byte, fields) => fields.u8(byte);

it("stores only whole states, and calls each waiter once, in order, when its state is stored", async () => {
  const actions = ["save", "delete", "wait", "waitOrFail", "succeed", "fail", "failLate", "tick"];
  const step = fc.tuple(fc.constantFrom(...actions), fc.constantFrom("a", "b", "c"));
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 40, size: "max" }),
    async (steps) => {
      const { journal, disk, clock, endWrite } = setUp();
      const memory = new Map();
      const describe = (map) => [..."abc"].map((key) => map.get(key)).join();
      const states = [describe(memory)];
      const [synced, refused, early] = [[], [], []];
      let waiters = 0;

      function wait(canFail) {
        const [number, state] = [waiters++, states.length - 1];
        const done = () => (states.includes(describe(disk), state) ? synced : early).push(number);
        const failed = ({ code }) => code === "ERR_STORE" && refused.push(number);
        journal.afterSync(canFail ? { synced: done, failed } : done);
      }

      for (const [action, key] of steps) {
        if (action === "save")
          journal.save(key, memory.set(key, states.length).get(key), writeByte);
        else if (action === "delete") journal.delete((memory.delete(key), key));
        else if (action.startsWith("wait")) wait(action === "waitOrFail");
        else if (action === "tick") clock.advance(1000);
        else await endWrite(action !== "fail", action === "succeed");
        states.push(describe(memory));
        expect(states).toContain(describe(disk));
      }
      clock.advance(1000);
      for (let i = 0; i < 3; i++) await endWrite(true, true);
      expect([describe(disk), early, clock.pending]).toEqual([describe(memory), [], 0]);
      const numbers = Array.from({ length: waiters }, (_, number) => number);
      expect(synced).toEqual(numbers.filter((number) => !refused.includes(number)));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

it("reports a run of failures once, and does not spin while it lasts", async () => {
  const { journal, clock, events, writes, endWrite } = setUp();
  journal.save("a", 1, writeByte);
  for (const isOver of [false, false, true]) {
    await endWrite(isOver, isOver);
    await turn();
    expect(writes).toEqual([]);
    clock.advance(1000);
  }
  expect(events).toEqual(["failing", "recovered"]);
});

it("writes nothing more and calls nobody once it is abandoned", async () => {
  const { journal, writes, endWrite } = setUp();
  const called = [];
  journal.save("a", 1, writeByte);
  journal.afterSync(() => called.push("synced"));
  await turn();
  journal.save("b", 2, writeByte);
  journal.abandon();
  await endWrite(true, true);
  await turn();
  expect([called, writes]).toEqual([[], []]);
});
