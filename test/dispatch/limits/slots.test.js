import { expect, it } from "vitest";
import { SlotCounter } from "../../../dist/dispatch/index.js";

const OPTIONS = { concurrency: 100, reserve: { 1: 30, 2: 20 } };

/** Takes every slot that `priority` can get, and says how many that was. */
function fill(slots, priority) {
  let count = 0;
  for (; slots.canAcquire(priority); count++) slots.acquire(priority);
  return count;
}

it.each([
  [false, [50, 50, 80, 80, 100, 100]],
  [true, [50, 50, 80, 80, 70, 70]],
])("with strictReserve %s, lets each range alone reach its share", (strictReserve, shares) => {
  const alone = (priority) => fill(new SlotCounter({ ...OPTIONS, strictReserve }), priority);
  expect([-Infinity, 0.9, 1, 1.9, 2, Infinity].map(alone)).toEqual(shares);
});

it.each([false, true])("with strictReserve %s, keeps the top range's slots", (strictReserve) => {
  const slots = new SlotCounter({ ...OPTIONS, strictReserve });
  expect([fill(slots, 1), fill(slots, 0), slots.free, fill(slots, 2)]).toEqual([80, 0, 20, 20]);
});

it("recounts what is held when the ranges move", () => {
  const slots = new SlotCounter({ concurrency: 4 });
  for (const priority of [0, 0, 0]) slots.acquire(priority);
  slots.configure({ reserve: { 1: 2 } }, [0, 0, 0]);
  expect([slots.canAcquire(0), slots.canAcquire(1), slots.free]).toEqual([false, true, 1]);
  slots.release(0);
  expect(slots.canAcquire(0)).toBe(false);
  slots.release(0);
  expect(slots.canAcquire(0)).toBe(true);
});
