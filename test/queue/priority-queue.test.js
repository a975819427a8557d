import { SlotyardError } from "slotyard";
import { PriorityQueue } from "slotyard/queue";
import { describe, expect, it } from "vitest";

const range = (length) => Array.from({ length }, (_, i) => i);

it("uses the addon by default", () => {
  expect(new PriorityQueue().backend).toBe("native");
  expect(new PriorityQueue({ backend: undefined }).backend).toBe("native");
});

it("refuses options that it cannot use", () => {
  expect(() => new PriorityQueue(null)).toThrow("options must be an object; got null");
  expect(() => new PriorityQueue({ backend: "gpu" })).toThrow(
    new RangeError('backend must be one of "native", "portable"; got "gpu"'),
  );
});

describe.each(["native", "portable"])("on the %s backend", (backend) => {
  const create = () => new PriorityQueue({ backend });

  it("gives out the largest priority first, and equals in the order they came", () => {
    const queue = create();
    queue.push("default");
    queue.pushAll(["last", "first", "zero", "half"], [-Infinity, Infinity, -0, 0.5]);
    expect(queue.backend).toBe(backend);
    expect(queue.popMany(9)).toEqual(["first", "half", "default", "zero", "last"]);
  });

  it("answers undefined when it is empty", () => {
    const queue = create();
    for (const answer of [queue.pop(), queue.peek(), queue.peekPriority()]) {
      expect(answer).toBeUndefined();
    }
    expect([queue.size, queue.clear(), queue.clear(1), ...queue]).toEqual([0, 0, 0]);
  });

  it("holds any value", () => {
    const values = [undefined, null, 0, -0, NaN, 1.5, "", 1n, Symbol("s"), () => {}, []];
    const queue = create();
    const handles = queue.pushAll(values);
    expect(queue.priorityOf(handles[0])).toBe(0);
    for (const value of values) expect(queue.pop()).toBe(value);
    expect(queue.size).toBe(0);
  });

  it("takes typed arrays in pushAll", () => {
    const queue = create();
    queue.pushAll(Uint8Array.of(1, 2), Float64Array.of(0.1, 0.2));
    expect([...queue]).toEqual([2, 1]);
  });

  it("keeps the order of a bulk push whose priorities are of every kind", () => {
    const kinds = [3, 3, 3, 0, -0, 900, -900, 0.5, 2 ** 32, Infinity];
    const priorities = range(20_000).map((i) => (i % 5000 < 4500 ? i % 7 : kinds[i % 10]));
    const queue = create();
    const handles = queue.pushAll(range(20_000), priorities);
    expect(handles.map((handle) => queue.priorityOf(handle))).toEqual(priorities.map((p) => p + 0));
    const expected = range(20_000).sort((a, b) => priorities[b] - priorities[a] || 0);
    expect([...queue.popMany(4097), ...queue.popMany(Infinity)]).toEqual(expected);
  });

  it.each([
    [(q) => q.push("x", NaN), RangeError, "priority must be a number other than NaN; got NaN"],
    [(q) => q.push("x", "1"), TypeError, 'priority must be a number other than NaN; got "1"'],
    [(q) => q.push("x", null), TypeError, "got null"],
    [(q) => q.push("x", 1n), TypeError, "got 1n"],
    [(q) => q.pushAll(["x", "y"], [1, NaN]), RangeError, "got NaN"],
    [(q) => q.pushAll(["x", "y"], Float32Array.of(1, NaN)), RangeError, "got NaN"],
    [(q) => q.pushAll(["x"], BigInt64Array.of(1n)), TypeError, "got 1n"],
    [(q) => q.pushAll(["x"], new DataView(new ArrayBuffer(1))), TypeError, "priorities must be"],
    [(q) => q.pushAll(new Uint8Array(2 ** 25)), SlotyardError, "holds at most 33554432 items"],
    [(q) => q.pushAll([], NaN), RangeError, "got NaN"],
    [(q) => q.pushAll(["x", "y"], [1]), RangeError, "priorities must have length 2; got 1"],
    [(q) => q.pushAll("xy"), TypeError, 'values must be an array; got "xy"'],
    [(q) => q.pushAll(["x"], "1"), TypeError, "priorities must be a number or an array"],
    [(q) => q.popMany(-1), RangeError, "count must be a whole number from 0 up, or Infinity"],
    [(q) => q.popMany(), TypeError, "got undefined"],
    [(q, handle) => q.setPriority(handle), TypeError, "got undefined"],
    [(q) => q.clear(NaN), RangeError, "got NaN"],
    [(q) => q.remove("kept"), TypeError, 'handle must be a number that push returned; got "kept"'],
  ])("refuses %s and changes nothing", (misuse, type, message) => {
    const queue = create();
    const handle = queue.push("kept", 3);
    expect(() => misuse(queue, handle)).toThrow(type);
    expect(() => misuse(queue, handle)).toThrow(message);
    expect([queue.peekPriority(), ...queue]).toEqual([3, "kept"]);
  });

  it("ignores a handle whose item has left, however often its slot is used again", () => {
    const queue = create();
    const stale = [queue.push("cleared")];
    queue.clear();
    for (let i = 0; i < 5000; i++) {
      stale.push(queue.push(i));
      queue.pop();
    }
    const live = queue.pushAll(range(100));
    for (const handle of [...stale, 0, -1, live[0] + 0.5, live[0] + 2 ** 32, NaN, Infinity]) {
      const found =
        queue.remove(handle) ||
        queue.setPriority(handle, 1) ||
        queue.moveToFront(handle) ||
        queue.moveToBack(handle) ||
        queue.moveBefore(handle, live[0]) ||
        queue.moveBefore(live[9], handle);
      expect([found, queue.priorityOf(handle)]).toEqual([false, undefined]);
    }
    expect([...queue]).toEqual(range(100));
  });

  it("keeps a handle good while the queue grows, churns and shrinks around its item", () => {
    const queue = create();
    const early = queue.push("early", -1);
    queue.pushAll(range(200_000));
    const late = queue.push("late", -2);
    for (let i = 0; i < 600_000; i++) queue.push(queue.pop());
    expect([queue.priorityOf(early), queue.priorityOf(late)]).toEqual([-1, -2]);

    expect(queue.clear(0)).toBe(200_000);
    for (let i = 0; i < 1000; i++) queue.remove(queue.push(i));
    expect(queue.setPriority(late, 1)).toBe(true);
    expect([...queue]).toEqual(["late", "early"]);
    expect([queue.remove(early), queue.remove(early)]).toEqual([true, false]);
  });

  it("iterates over what was queued when the iteration began", () => {
    const queue = create();
    queue.pushAll(range(200));
    const seen = [];
    for (const value of queue) {
      seen.push(value);
      queue.clear();
      queue.push("later");
    }
    expect(seen).toEqual(range(200));
  });

  it("orders every whole priority of 16 bits, and those just beyond", () => {
    const sorted = range(65_540).map((i) => 32_769 - i);
    const shuffled = sorted.map((_, i) => sorted[(i * 7919) % sorted.length]);
    const queue = create();
    queue.pushAll(shuffled, shuffled);
    expect([...queue].join()).toBe(sorted.join());
    expect(queue.popMany(Infinity).join()).toBe(sorted.join());
  });

  it("keeps many queues apart while they fill and drain in turn", () => {
    const queues = range(20).map(create);
    for (let round = 0; round < 3; round++) {
      for (const i of range(300)) queues.forEach((queue, q) => queue.push(q * 1000 + i));
      queues.forEach((queue, q) => {
        expect(queue.popMany(Infinity)).toEqual(range(300).map((i) => q * 1000 + i));
      });
    }
  });
});
