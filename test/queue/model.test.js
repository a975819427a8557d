// Drives both backends and a sorted array through the same operations.
import { deepStrictEqual } from "node:assert";
import fc from "fast-check";
import { PriorityQueue } from "slotyard/queue";
import { it } from "vitest";
import { SortedArray } from "./sorted-array.js";
import { runs, seed } from "../support/random.js";

const numRuns = runs(60);

const edges = [0, -0, 31, 32, 63, 64, 1023, 1024, 2047, 2048, 32767, 32768, 2 ** 31, 2 ** 32 + 1]
  .concat(0.5, Number.MIN_VALUE, Number.MAX_VALUE, Infinity)
  .flatMap((edge) => [edge, -edge, -edge - 1]);

const priorities = {
  "one priority": fc.constant(0),
  "a few priorities": fc.integer({ min: -2, max: 5 }),
  "any 16-bit priority": fc.integer({ min: -32768, max: 32767 }),
  "fractional priorities": fc.integer({ min: -400, max: 400 }).map((n) => n / 4),
  "priorities at the edges": fc.constantFrom(...edges),
  "any number": fc.double({ noNaN: true }),
};

/** A queue, with every handle that it has issued, so that an operation can name the nth. */
class Subject {
  handles = [];

  constructor(queue) {
    this.queue = queue;
  }

  /** Counts back from the newest handle, which is the most likely to be live. */
  handle(age) {
    return this.handles.at(-1 - (age % this.handles.length)) ?? 1;
  }

  apply([name, first, second]) {
    const { queue, handles } = this;
    switch (name) {
      case "push":
        return handles.push(queue.push(handles.length, first));
      case "pushAll": {
        const values = Array.from({ length: first }, (_, i) => handles.length + i);
        const cycled = values.map((_, i) => second[i % second.length]);
        return handles.push(...queue.pushAll(values, cycled));
      }
      case "removeMost":
        return handles.slice(-first).map((handle, i) => i % second > 0 && queue.remove(handle));
      case "popAllBut":
        return queue.popMany(Math.max(0, queue.size - first));
      case "list":
        return [...queue];
      case "moveBefore":
        return queue.moveBefore(this.handle(first), this.handle(second));
      case "remove":
      case "priorityOf":
      case "setPriority":
      case "moveToFront":
      case "moveToBack":
        return queue[name](this.handle(first), second);
      default:
        return queue[name](first);
    }
  }
}

function operations(priority, burst, maxLength) {
  const age = fc.oneof(fc.nat(8), fc.nat(burst), fc.nat());
  const of = (weight, name, ...args) => ({
    weight,
    arbitrary: fc.tuple(fc.constant(name), ...args),
  });
  const operation = fc.oneof(
    of(24, "push", priority),
    of(8, "pushAll", fc.nat(burst), fc.array(priority, { minLength: 1, maxLength: 40 })),
    of(16, "pop"),
    of(4, "popMany", fc.nat(burst)),
    of(2, "popAllBut", fc.nat(70)),
    of(4, "peek"),
    of(4, "peekPriority"),
    of(4, "priorityOf", age),
    of(8, "remove", age),
    of(2, "removeMost", fc.integer({ min: 1, max: 300 }), fc.integer({ min: 2, max: 20 })),
    of(8, "setPriority", age, priority),
    of(4, "moveToFront", age),
    of(4, "moveToBack", age),
    of(8, "moveBefore", age, age),
    of(2, "list"),
    of(1, "clear", fc.option(priority, { nil: undefined })),
  );
  return fc.array(operation, { maxLength, size: "max" });
}

function agree(steps) {
  const model = new Subject(new SortedArray());
  const subjects = ["native", "portable"].map(
    (b) => new Subject(new PriorityQueue({ backend: b })),
  );
  for (const step of [...steps, ["list"], ["popMany", Infinity]]) {
    const expected = [model.apply(step), model.queue.size];
    for (const subject of subjects) {
      const { queue } = subject;
      deepStrictEqual(
        [queue.backend, subject.apply(step), queue.size],
        [queue.backend, ...expected],
      );
    }
  }
  for (const { handles } of subjects) deepStrictEqual(new Set(handles).size, handles.length);
}

for (const [name, priority] of Object.entries(priorities)) {
  it(`matches a sorted array with ${name}`, { timeout: 1000 * numRuns }, () => {
    // Around the size of the front; around a batch; and large enough for the table to shrink.
    fc.assert(fc.property(operations(priority, 20, 150), agree), { seed, numRuns });
    fc.assert(fc.property(operations(priority, 300, 80), agree), { seed, numRuns });
    const few = Math.ceil(numRuns / 15);
    fc.assert(fc.property(operations(priority, 3000, 80), agree), { seed, numRuns: few });
  });
}
