// These tests measure cost by counting calls and property reads, never by timing.
import { expect, it } from "vitest";
import { Dispatcher, Item, ArrayItemQueue } from "../../dist/dispatch/index.js";
import { FakeClock } from "../support/fake-clock.js";

/** An item that counts how often any item's priority is read. */
class CountedItem extends Item {
  static readings = 0;

  constructor() {
    super();
    let { priority } = this;
    Object.defineProperty(this, "priority", {
      get: () => (CountedItem.readings++, priority),
      set(value) {
        priority = value;
      },
    });
  }
}

function readingsOf(action) {
  CountedItem.readings = 0;
  action();
  return CountedItem.readings;
}

function setUp(hooks) {
  const [clock, running] = [new FakeClock(), []];
  const runner = {
    ItemQueue: ArrayItemQueue,
    start: (item) => running.push(item),
    end() {},
    ...hooks,
  };
  return { clock, running, dispatcher: new Dispatcher(runner, clock) };
}

it("pays about the same for a start with 2,000 tenants behind a shared lane as with 20", () => {
  function costOfStarts(tenants) {
    const { clock, running, dispatcher } = setUp({
      admit: () => (running.length ? "wait" : "start"),
    });
    dispatcher.lane("api").configure({ interval: 2 });
    for (let n = 0; n < 2000; n++) {
      const { name } = dispatcher.lane(`tenant-${n % tenants}`);
      dispatcher.add(new CountedItem(), { lanes: [name, "api"] });
    }
    return readingsOf(() => {
      for (let start = 0; start < 50; start++) {
        clock.advance(5);
        dispatcher.complete(running.pop());
        dispatcher.wake();
      }
    });
  }
  expect(costOfStarts(2000)).toBeLessThan(3 * costOfStarts(20));
});

it("moves only the items above a new boundary", () => {
  const { dispatcher } = setUp();
  dispatcher.pause();
  for (let n = 0; n < 2000; n++) dispatcher.add(new CountedItem(), { priority: n < 5 ? 9 : 0 });
  expect(readingsOf(() => dispatcher.splitAt([5]))).toBeLessThan(200);
});

it("ends timersPerTurn delays at a time, and starts nothing until all that are due have ended", () => {
  const timers = [];
  const clock = {
    time: 0,
    now: () => clock.time,
    after: (_, ring) => (timers.push(ring), { cancel() {} }),
  };
  const started = [];
  const runner = {
    ItemQueue: ArrayItemQueue,
    timersPerTurn: 2,
    start: ({ priority }) => started.push(priority),
  };
  const dispatcher = new Dispatcher(runner, clock);
  for (const priority of [1, 2, 3, 4, 5]) dispatcher.add(new Item(), { priority, delay: 10 });
  clock.time = 10;
  const afterEachTurn = [];
  while (timers.length > 0) {
    timers.shift()();
    afterEachTurn.push([dispatcher.counts.delayed, started.length]);
  }
  expect(afterEachTurn).toEqual([
    [3, 0],
    [1, 0],
    [0, 5],
  ]);
  expect(started).toEqual([5, 4, 3, 2, 1]);
});
