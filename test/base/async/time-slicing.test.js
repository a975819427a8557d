import fc from "fast-check";
import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { StepQueue, runInSlices, sortInSteps } from "../../../dist/base/async/time-slicing.js";
import { runs, seed } from "../../support/random.js";

// The clock moves only when a step says that it has taken time.
let time = 0;
beforeEach(() => vi.spyOn(performance, "now").mockImplementation(() => time));
afterEach(async () => {
  await new Promise(setImmediate);
  vi.restoreAllMocks();
});

function* takeSteps(count, onStep) {
  for (let step = 0; step < count; step++) {
    yield;
    time++;
    onStep();
  }
}

it("gives a turn no more time for fifty pieces of work than for one", async () => {
  let [inThisTurn, most, total] = [0, 0, 0];
  const onStep = () => {
    if (inThisTurn++ === 0) setImmediate(() => (inThisTurn = 0));
    [most, total] = [Math.max(most, inThisTurn), total + 1];
  };
  await Promise.all(Array.from({ length: 50 }, () => runInSlices(takeSteps(20, onStep))));
  expect(total).toBe(1000);
  expect(most).toBeLessThanOrEqual(16);
});

it("rejects with what the work throws in a later turn, and goes on with other work", async () => {
  const failing = runInSlices(takeSteps(99, () => time % 20 === 0 && JSON.parse("")));
  await expect(failing).rejects.toThrow(SyntaxError);
  await expect(runInSlices(takeSteps(30, () => {}))).resolves.toBeUndefined();
});

it("keeps short work behind long work in a StepQueue, and runs it at once otherwise", async () => {
  const [queue, order] = [new StepQueue(), []];
  const work = (name, steps) => queue.run(takeSteps(steps, () => order.push(name)));
  work("first", 1);
  expect(order).toEqual(["first"]);
  work("long", 30);
  work("last", 1);
  await expect.poll(() => order.at(-1)).toBe("last");
  expect(order).toEqual(["first", ...Array(30).fill("long"), "last"]);
});

it("sorts as a stable sort does", async () => {
  const keys = fc.array(fc.integer({ min: -5, max: 5 }), { maxLength: 1200, size: "max" });
  const property = fc.asyncProperty(keys, async (all) => {
    const items = all.map((key, index) => ({ key, index }));
    const sorted = await runInSlices(sortInSteps([...items], ({ key }) => key));
    expect(sorted).toEqual(items.toSorted((a, b) => a.key - b.key));
  });
  await fc.assert(property, { numRuns: runs(50), seed });
});

it("goes on after fake timers were removed in the middle of a turn", async () => {
  vi.useFakeTimers({ toFake: ["setImmediate"] });
  const interrupted = runInSlices(takeSteps(30, () => {}));
  vi.useRealTimers();
  const later = runInSlices(takeSteps(30, () => {}));
  await expect(Promise.all([interrupted, later])).resolves.toHaveLength(2);
});
