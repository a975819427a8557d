import { createRequire } from "node:module";
import { createPriorityQueue } from "slotyard/compat/hardlydifficult-queue";
import { expect, it, vi } from "vitest";

const dataOf = (queue) => queue.toArray().map((item) => item.data);

/** A queue of `a`, `b` and `c` at "medium" and `z` at "low", with the id of each. */
function filled() {
  const queue = createPriorityQueue();
  const [z, a, b, c] = [["z", "low"], ["a"], ["b"], ["c"]].map((args) => queue.enqueue(...args).id);
  return { queue, a, b, c, z };
}

it("loads by require too", () => {
  const loaded = createRequire(import.meta.url)("slotyard/compat/hardlydifficult-queue");
  expect({ ...loaded }).toEqual({ createPriorityQueue });
});

it("dequeues high, then medium, then low, and each level in order", () => {
  const { queue } = filled();
  queue.enqueue("first", "high");
  queue.enqueue("second", "high");
  const order = Array.from({ length: 7 }, () => queue.dequeue()?.data);
  expect(order).toEqual(["first", "second", "a", "b", "c", "z", undefined]);
});

it("describes each item", () => {
  const before = Date.now();
  const queue = createPriorityQueue();
  const item = queue.enqueue(42);
  expect(item).toEqual({ data: 42, priority: "medium", id: "q_1", enqueuedAt: expect.any(Number) });
  expect(item.enqueuedAt).toBeGreaterThanOrEqual(before);
  expect([queue.peek(), queue.size, queue.isEmpty]).toEqual([item, 1, false]);
  expect(queue.dequeue()).toBe(item);
  expect([queue.peek(), queue.size, queue.isEmpty]).toEqual([undefined, 0, true]);
});

it("counts ids for each queue, and goes on counting after clear()", () => {
  const { queue, a } = filled();
  queue.clear();
  expect([queue.size, queue.remove(a), queue.enqueue("next").id]).toEqual([0, false, "q_5"]);
  expect(createPriorityQueue().enqueue("other").id).toBe("q_1");
});

it("removes an item once", () => {
  const { queue, b } = filled();
  expect([queue.remove(b), queue.remove(b)]).toEqual([true, false]);
  expect(dataOf(queue)).toEqual(["a", "c", "z"]);
});

it("answers false for an id that is unknown or has been dequeued", () => {
  const { queue, b } = filled();
  for (const id of ["q_99", undefined, queue.dequeue().id]) {
    const answers = [queue.remove(id), queue.updatePriority(id, "high"), queue.moveToEnd(id)];
    expect([...answers, queue.moveBefore(id, b), queue.moveBefore(b, id)]).not.toContain(true);
  }
  expect(dataOf(queue)).toEqual(["b", "c", "z"]);
});

it("gives a snapshot from toArray()", () => {
  const { queue, a } = filled();
  const snapshot = queue.toArray();
  snapshot.pop();
  queue.updatePriority(a, "high");
  expect([queue.size, snapshot[0].priority]).toEqual([4, "medium"]);
});

it("moves an item to the back of another level, and not within its own", () => {
  const { queue, a, b } = filled();
  const { enqueuedAt } = queue.peek();
  expect([queue.updatePriority(a, "low"), queue.updatePriority(b, "medium")]).toEqual([true, true]);
  expect(dataOf(queue)).toEqual(["b", "c", "z", "a"]);
  expect(queue.toArray()[3]).toEqual({ data: "a", priority: "low", id: a, enqueuedAt });
});

it("reorders within a level only", () => {
  const { queue, a, b, c, z } = filled();
  expect([queue.moveBefore(z, a), queue.moveBefore(a, a)]).toEqual([false, false]);
  expect(queue.moveBefore(c, a)).toBe(true);
  expect(dataOf(queue)).toEqual(["c", "a", "b", "z"]);
  expect([queue.moveToEnd(c), queue.moveBefore(a, c), queue.moveBefore(b, a)]).not.toContain(false);
  expect(dataOf(queue)).toEqual(["b", "a", "c", "z"]);
});

it("throws a TypeError for a bad priority, and loses nothing", () => {
  const { queue, a } = filled();
  for (const priority of ["urgent", "toString", 1, null]) {
    expect(() => queue.enqueue("x", priority)).toThrow(TypeError);
    expect(() => queue.updatePriority(a, priority)).toThrow(TypeError);
  }
  expect(dataOf(queue)).toEqual(["a", "b", "c", "z"]);
  expect(queue.enqueue("next").id).toBe("q_5");
});

it("calls a listener after each insertion, until it unsubscribes", () => {
  const queue = createPriorityQueue();
  const seen = [];
  const unsubscribe = queue.onEnqueue((item) => seen.push([item.data, queue.size]));
  queue.enqueue("heard");
  queue.clear();
  queue.enqueue("heard too");
  unsubscribe();
  queue.enqueue("not heard");
  expect(seen).toEqual([
    ["heard", 1],
    ["heard too", 1],
  ]);
});

it("does not call a listener for the item during which it was added", () => {
  const queue = createPriorityQueue();
  const late = vi.fn();
  queue.onEnqueue(() => queue.onEnqueue(late));
  queue.enqueue("a");
  expect(late).not.toHaveBeenCalled();
});

it("runs every listener and keeps the item when some throw", () => {
  const queue = createPriorityQueue();
  const errors = [new Error("one"), "two"];
  for (const error of errors) {
    queue.onEnqueue(() => {
      throw error;
    });
  }
  const last = vi.fn();
  queue.onEnqueue(last);
  expect(() => queue.enqueue("a")).toThrow(
    expect.objectContaining({ name: "AggregateError", errors }),
  );
  expect(last).toHaveBeenCalledOnce();
  expect(dataOf(queue)).toEqual(["a"]);
});
