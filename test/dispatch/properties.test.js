import fc from "fast-check";
import { expect, it } from "vitest";
import { PriorityItemQueue } from "../../dist/dispatch/ready/priority-item-queue.js";
import { ArrayItemQueue } from "../../dist/dispatch/ready/array-item-queue.js";
import { LANES, Model } from "./model.js";
import { runs, seed } from "../support/random.js";

const RUNS = runs(300);

const between = (min, max) => fc.integer({ min, max });
const rarely = (arbitrary) =>
  fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary });
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const priority = fc.constantFrom(-1, 0, 0, 0.5, 1, 1, 2, 3);
const lane = fc.constantFrom(...LANES);
const limits = {
  concurrency: fc.constantFrom(3, 4, 6, Infinity),
  rate: fc.option(fc.record({ limit: between(1, 4), per: fc.constant(10) }), { freq: 2 }),
  interval: fc.constantFrom(0, 0, 0, 3),
};

/** Calls `act` with one of `list`, if it has any. */
function pick(list, index, act) {
  if (list.length > 0) act(list[index % list.length]);
}

function onRunning(act) {
  return [
    fc.nat(),
    (model, index) => pick(model.inState("running"), index, (work) => act(model, work)),
  ];
}

/** Each step has a weight, an arbitrary for its argument, and a function that performs it. */
const steps = {
  add: [
    12,
    fc.record({
      priority,
      lanes: fc.array(lane, { maxLength: 3 }),
      delay: rarely(between(0, 8)),
      timeout: rarely(between(1, 30)),
      waitTimeout: rarely(between(1, 15)),
      runTimeout: rarely(between(1, 8)),
      retries: rarely(between(0, 3)),
      backoff: rarely(between(0, 5)),
      key: rarely(fc.constantFrom("x", "y")),
      isInstant: rarely(fc.constant(true)),
    }),
    (model, options) => model.add(options),
  ],
  advance: [
    4,
    between(1, 6),
    (model, ms) => {
      for (let i = 0; i < ms; i++) {
        model.clock.advance(1);
        model.verify();
      }
    },
  ],
  complete: [
    4,
    ...onRunning((model, work) => {
      model.leave(work);
      model.dispatcher.complete(work.item);
    }),
  ],
  fail: [
    2,
    ...onRunning((model, work) => {
      model.leave(work);
      model.dispatcher.fail(work.item, new Error("failed"));
    }),
  ],
  requeue: [
    2,
    ...onRunning((model, work) => {
      model.leave(work);
      Object.assign(work, { state: "waiting", isRequeued: true });
      model.dispatcher.requeue([work.item]);
    }),
  ],
  releaseSlots: [
    1,
    ...onRunning((model, work) => {
      if (!work.hasReleasedSlots) model.cool(work.priority);
      work.hasReleasedSlots = true;
      model.dispatcher.releaseSlots(work.item);
    }),
  ],
  cancel: [
    2,
    fc.nat(),
    (model, index) => pick(model.items, index, (item) => model.dispatcher.cancel(item, "cancel")),
  ],
  setPriority: [
    2,
    fc.tuple(fc.nat(), priority),
    (model, [index, to]) =>
      pick(model.items, index, (item) => {
        if (item.outcomes === 0) model.reprioritise(item, to);
        model.dispatcher.setPriority(item, to);
      }),
  ],
  startNow: [
    1,
    fc.nat(),
    (model, index) =>
      pick([...model.inState("waiting"), ...model.inState("delayed")], index, ({ item }) => {
        model.isForcing = true;
        model.dispatcher.startNow(item);
      }),
  ],
  releaseHeld: [
    2,
    fc.nat(),
    (model, index) =>
      pick(
        model.unreleasedSlots.filter(({ until }) => until === Infinity),
        index,
        (slot) => {
          slot.until = -Infinity;
          model.cool(slot.priority);
          slot.release();
        },
      ),
  ],
  configure: [
    2,
    some({
      ...limits,
      cooldown: fc.constantFrom(0, 0, 2, 5),
      reserve: fc.constantFrom({}, { 1: 1 }, { 1: 1, 3: 1 }, { 0: 1, 0.5: 2 }),
      strictReserve: fc.boolean(),
      holdSlotOnAbort: fc.boolean(),
    }),
    (model, settings) => {
      model.limits.configure(settings);
      model.dispatcher.configure(settings);
    },
  ],
  configureLane: [
    2,
    fc.tuple(lane, some({ ...limits, concurrency: fc.constantFrom(1, 2, Infinity) })),
    (model, [name, settings]) => {
      model.lanes[name].configure(settings);
      model.dispatcher.lane(name).configure(settings);
    },
  ],
  pause: [
    3,
    fc.tuple(fc.option(lane, { freq: 3 }), fc.constantFrom(true, false, false)),
    (model, [name, isPaused]) => {
      (name ? model.lanes[name] : model.limits).isPaused = isPaused;
      (name ? model.dispatcher.lane(name) : model.dispatcher)[isPaused ? "pause" : "resume"]();
    },
  ],
  runnerSlots: [
    1,
    fc.tuple(fc.constantFrom(0, 2, Infinity), fc.constantFrom(0, 2, Infinity)),
    (model, runnerSlots) => {
      model.runnerSlots = [...runnerSlots];
      model.dispatcher.wake();
    },
  ],
  skip: [
    2,
    fc.array(fc.nat(), { maxLength: 4 }),
    (model, indexes) => {
      model.skipped.clear();
      for (const i of indexes) pick(model.order(), i, ({ item }) => model.skipped.add(item));
      model.dispatcher.redispatchSkipped();
    },
  ],
};

const step = fc.oneof(
  ...Object.entries(steps).map(([name, [weight, given]]) => ({
    weight,
    arbitrary: fc.tuple(fc.constant(name), given),
  })),
);

it(
  "exceeds no limit, starts the best work, and lets nothing wait that could start",
  () => {
    fc.assert(
      fc.property(
        fc.array(step, { maxLength: 150, size: "max" }),
        fc.constantFrom(ArrayItemQueue, PriorityItemQueue),
        (script, ItemQueue) => {
          const model = new Model(ItemQueue);
          for (const [name, given] of [["configure", { concurrency: 3 }], ...script]) {
            steps[name][2](model, given);
            model.verify();
          }
          for (const item of model.items) model.dispatcher.cancel(item, "the end");
          model.verify();
          expect(model.items.filter(({ outcomes }) => outcomes !== 1)).toEqual([]);
          expect(model.works.size).toBe(0);
        },
      ),
      { numRuns: RUNS, seed },
    );
  },
  60_000 + RUNS * 100,
);
