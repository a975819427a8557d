import { setImmediate } from "node:timers/promises";
import { PriorityQueue } from "slotyard/queue";
import { describe, expect, it } from "vitest";
import { loadAddon } from "../../dist/base/addon.js";
import { runScript } from "./run-script.js";

const MB = 2 ** 20;
const COUNT = 500_000;

/** What V8 knows to be in use. `external` includes what the addon has reported. */
async function usage() {
  // Finalizers and the freeing of buffers run after a collection, not during it.
  for (let i = 0; i < 3; i++) {
    globalThis.gc();
    await setImmediate();
  }
  const external = loadAddon().queue.externalMemory();
  const heap = process.memoryUsage().heapUsed;
  return { heap, external, total: heap + external };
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
    const full = (await usage()).total - before.total;
    drain(queue);
    const drained = (await usage()).total - before.total;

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
    expect((await usage()).heap - before.heap).toSatisfy(isExpected);

    // In light use it lets go in any case.
    for (let i = 0; i < 3 * items.length; i++) queue.remove(queue.push(i));
    expect((await usage()).heap - before.heap).toBeLessThan(MB / 2);
    expect([queue.size, items.length]).toEqual([0, count]);
  });

  it("stays small while ever new priorities come and go behind one that waits", async () => {
    const queue = new PriorityQueue({ backend });
    queue.pushAll(Array(100).fill("waits"), 0.5);
    const before = await usage();
    for (let i = 1; i < COUNT; i++) queue.remove(queue.push(i, -i - 0.5));
    expect((await usage()).total - before.total).toBeLessThan(MB);
    expect(queue.size).toBe(100);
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
    expect(((await usage()).total - before.total) / queues.length).toBeLessThan(1024);
  });
});

it("tells the garbage collector of native memory, and frees it with the queue", async () => {
  const before = await usage();
  const holder = { queue: filled("native") };
  expect((await usage()).external - before.external).toBeGreaterThan(8 * COUNT);
  delete holder.queue;
  expect((await usage()).external - before.external).toBeLessThan(MB);
});

it("frees abandoned queues even in a loop that never yields", async () => {
  const { stdout } = await runScript(`
    import { loadAddon } from "./dist/base/addon.js";
    const values = Array(20_000).fill(0);
    for (let i = 1; i <= 200; i++) {
      new PriorityQueue().pushAll(values);
      if (i % 10 === 0) gc();
    }
    console.log(loadAddon().queue.externalMemory());
  `);
  // Each queue has a quarter of a megabyte.
  expect(Number(stdout)).toBeLessThan(15 * MB);
});
