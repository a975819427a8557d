import { setImmediate } from "node:timers/promises";
import { PriorityQueue } from "slotyard/queue";
import { describe, expect, it } from "vitest";

const MB = 2 ** 20;
const COUNT = 500_000;

/** Returns the bytes that the heap and its buffers hold. */
async function usage() {
  // Buffers are freed after a collection, not during it.
  for (let i = 0; i < 3; i++) {
    globalThis.gc();
    await setImmediate();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

function filled(backend) {
  const queue = new PriorityQueue({ backend });
  for (let i = 0; i < COUNT; i++) queue.push(i, i % 8);
  return queue;
}

describe.each(["native", "portable"])("on the %s backend", (backend) => {
  it.each([
    ["popping all but one", (queue) => void queue.popMany(COUNT - 1)],
    ["clear()", (queue) => queue.clear()],
    ["clearing each priority", (queue) => [0, 1, 2, 3, 4, 5, 6, 7].map((p) => queue.clear(p))],
  ])("takes at most 48 bytes an item, and gives them back after %s", async (_, drain) => {
    const before = await usage();
    const queue = filled(backend);
    const full = (await usage()) - before;
    drain(queue);
    const drained = (await usage()) - before;

    expect(full / COUNT).toBeGreaterThan(8);
    expect(full / COUNT).toBeLessThan(48);
    expect(drained).toBeLessThan(MB);
    expect(queue.size).toBeLessThan(2);
  });

  it.each([
    [100_000, "keeps", (bytes) => bytes > MB / 2 && bytes < 4 * MB],
    [COUNT, "gives back", (bytes) => bytes < MB / 2],
  ])("that fills with %i items again and again %s their room", async (count, _, isExpected) => {
    const items = Array(count).fill("item");
    const queue = new PriorityQueue({ backend });
    const before = await usage();
    for (let round = 0; round < 3; round++) queue.popMany(queue.pushAll(items).length);
    expect((await usage()) - before).toSatisfy(isExpected);

    // In light use it lets go in any case.
    for (let i = 0; i < 3 * items.length; i++) queue.remove(queue.push(i));
    expect((await usage()) - before).toBeLessThan(MB / 2);
    expect([queue.size, items.length]).toEqual([0, count]);
  });

  it("goes on shrinking while a backlog drains one item at a time", async () => {
    const before = await usage();
    const queues = Array.from({ length: 16 }, () => {
      const queue = filled(backend);
      while (queue.size > 1) queue.pop();
      return queue;
    });
    expect(((await usage()) - before) / queues.length).toBeLessThan(MB / 20);
  });

  it("stays small while ever new priorities come and go behind one that waits", async () => {
    const queue = new PriorityQueue({ backend });
    queue.pushAll(Array(100).fill("waits"), 0.5);
    const before = await usage();
    for (let i = 1; i < COUNT; i++) queue.remove(queue.push(i, -i - 0.5));
    expect((await usage()) - before).toBeLessThan(MB);
    expect(queue.size).toBe(100);
  });

  it.each([1, 0.5])("stays small while items of priority %d are moved about", async (priority) => {
    const queue = new PriorityQueue({ backend });
    const [first, second] = queue.pushAll(["first", "second"], priority);
    const before = await usage();
    for (let i = 0; i < COUNT / 5; i++) {
      queue.moveToBack(first);
      queue.moveBefore(first, second);
      queue.moveToFront(second);
    }
    expect((await usage()) - before).toBeLessThan(MB);
    expect([...queue]).toEqual(["second", "first"]);
  });

  it("lets go of a value that has left", async () => {
    const queue = new PriorityQueue({ backend });
    const [popped, removed] = [new WeakRef({}), new WeakRef({})];
    queue.push(popped.deref());
    queue.remove(queue.push(removed.deref()));
    queue.pop();
    await usage();
    expect([popped.deref(), removed.deref(), queue.size]).toEqual([undefined, undefined, 0]);
  });

  it("keeps an unused queue under a kilobyte", async () => {
    const before = await usage();
    const queues = Array.from({ length: 10_000 }, () => new PriorityQueue({ backend }));
    expect(((await usage()) - before) / queues.length).toBeLessThan(1024);
  });
});
