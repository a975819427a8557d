// Fills managers that have little memory, each in a process of its own.
import { describe, expect, it } from "vitest";
import { Manager } from "slotyard";
import { forkManager, openClient, range, startWorker, until } from "../../support/jobs.js";
import { temporaryFolder } from "../../support/resources.js";

const MIB = 1024 * 1024;
const SMALL_HEAP = { NODE_OPTIONS: "--max-old-space-size=32" };
const NEAR_HEAP_LIMIT = /near its heap limit of 32 MiB.*--max-old-space-size/;
const DATA = "x".repeat(500);

async function start(options, env = SMALL_HEAP) {
  const manager = await forkManager(options, env);
  const client = openClient({ url: manager.url });
  const warnings = () => manager.messages.all.flatMap(({ warning }) => warning ?? []);
  const resumed = () => until(() => warnings().at(-1)?.includes("accepts new work again"));
  return { manager, client, queue: client.queue("q"), warnings, resumed };
}

/** Repeats `step` until it is refused. Resolves with the error and how many steps succeeded. */
async function fill(step) {
  for (let steps = 0; ; steps++) {
    try {
      await step(steps);
    } catch (error) {
      expect(error).toMatchObject({ code: "ERR_FULL" });
      return { steps, message: error.message };
    }
  }
}

const addBatch = (queue, data, options) => queue.addAll(new Array(1000).fill(data), options);

const work = (manager, handler) =>
  startWorker("q", handler, { url: manager.url, concurrency: 500 });

const drained = (queue) =>
  until(async () => {
    const counts = await queue.counts();
    return counts.waiting + counts.running === 0 && counts;
  });

describe("a manager near its memory limit", () => {
  it("refuses jobs in every queue, warns once, drains, and accepts again", async () => {
    const { manager, client, queue, warnings, resumed } = await start({
      queueDefaults: { maxCompleted: 100 },
    });
    await queue.lane("old", { concurrency: 1 });
    const { steps, message } = await fill(() => addBatch(queue, DATA));
    expect(steps).toBeGreaterThan(5);
    expect(message).toMatch(NEAR_HEAP_LIMIT);
    const other = client.queue("other");
    const refusal = { code: "ERR_FULL", message };
    await expect(queue.run(1)).rejects.toMatchObject(refusal);
    await expect(other.add(1)).rejects.toMatchObject(refusal);
    await expect(other.pause()).rejects.toMatchObject(refusal);
    await expect(queue.lane("new", { concurrency: 1 })).rejects.toMatchObject(refusal);
    await queue.lane("old", { concurrency: 2 });
    await queue.configure({ concurrency: 1000 });

    let handled = 0;
    await work(manager, () => void handled++);
    await drained(queue);
    expect(handled).toBe(steps * 1000);
    await other.add(1);
    await resumed();
    expect(warnings()).toEqual([message, expect.any(String)]);
  });

  it("survives the failure of every job, and drops the errors that do not fit", async () => {
    const { manager, queue } = await start();
    const { steps } = await fill(() => addBatch(queue, DATA));
    const error = Object.assign(new Error("no luck"), { stack: "x".repeat(400) });
    await work(manager, () => Promise.reject(error));
    expect(await drained(queue)).toMatchObject({ failed: steps * 1000 });
    const kinds = new Set();
    for await (const job of queue.list()) {
      if (kinds.add(job.error.code ?? job.error.message).size === 2) break;
    }
    expect([...kinds]).toEqual(["no luck", "ERR_FULL"]);
  });

  it("refuses a flood of run calls, and finishes those that it took", async () => {
    const { manager, queue } = await start();
    const outcomes = [];
    let refusal;
    while (!refusal) {
      for (let call = 0; call < 1000; call++)
        outcomes.push(queue.run(DATA).catch((error) => (refusal = error).code));
      await queue.counts();
    }
    expect(refusal.message).toMatch(NEAR_HEAP_LIMIT);
    await work(manager, () => "done");
    expect(new Set(await Promise.all(outcomes))).toEqual(new Set(["done", "ERR_FULL"]));
    expect(await queue.run(1)).toBe("done");
  });

  it("refuses one add that is larger than its heap while the frames arrive", async () => {
    const { queue } = await start();
    const adding = queue.addAll(new Array(80_000).fill(DATA));
    await expect(adding).rejects.toThrow(NEAR_HEAP_LIMIT);
    await addBatch(queue, DATA);
    expect(await queue.counts()).toMatchObject({ waiting: 1000 });
  });

  it.each([
    ["with the addon", {}],
    ["without the addon", { SLOTYARD_NO_ADDON: "1", NODE_NO_WARNINGS: "1" }],
  ])("counts large payloads against maxMemoryBytes, %s", async (_name, env) => {
    const { queue } = await start({ maxMemoryBytes: 200 * MIB }, env);
    const data = Buffer.alloc(MIB / 16, 1);
    const addSome = () => queue.addAll(new Array(16).fill(data));
    for (let round = 0; round < 2; round++) {
      const { steps, message } = await fill(addSome);
      expect(message).toMatch(/near its memory limit of 200 MiB.*maxMemoryBytes/);
      expect(steps).toBeGreaterThan(50);
      expect(steps).toBeLessThan(160);
      await queue.clear();
    }
  });

  it("refuses new queues, and frees the unused ones without being asked", async () => {
    const { client, resumed } = await start({ livenessTimeout: 2000 });
    const queuesOf = (step) => range(100).map((index) => client.queue(`q-${step}-${index}`));
    const { steps, message } = await fill((step) =>
      Promise.all(queuesOf(step).map((queue) => queue.resume())),
    );
    expect(steps).toBeGreaterThan(5);
    expect(message).toMatch(NEAR_HEAP_LIMIT);
    await resumed();
  });

  it("guards each child process by the heap limit that it inherits", async () => {
    const { manager, queue } = await start({ processes: 2 });
    const { message } = await fill(() => addBatch(queue, DATA));
    expect(message).toMatch(NEAR_HEAP_LIMIT);
    expect(await manager.messages.next()).toEqual({ warning: message });
  });

  it("shares maxMemoryBytes among its processes", async () => {
    const { queue } = await start({ processes: 2, maxMemoryBytes: 10 * MIB });
    await expect(queue.add(1)).rejects.toThrow("near its memory limit of 5 MiB");
  });

  it("pages out a backlog that its heap could not hold, and refuses none of it", async () => {
    const { queue, warnings } = await start({ store: temporaryFolder() });
    for (let step = 0; step < 30; step++) await addBatch(queue, DATA);
    expect(warnings()).toEqual([]);
  });

  it("opens a folder again that it filled until it refused", async () => {
    const store = temporaryFolder();
    const first = await start({ store });
    const { steps } = await fill((step) =>
      addBatch(first.queue, DATA, { key: (_data, index) => `${step}-${index >> 1}` }),
    );
    await first.manager.kill();
    const { manager, queue } = await start({ store });
    expect(await queue.counts()).toMatchObject({ waiting: steps * 1000 });
    await work(manager, () => {});
    await drained(queue);
  });

  it("opens a folder again that it filled with lanes", async () => {
    const store = temporaryFolder();
    const first = await start({ store });
    await fill((step) => Promise.all(range(1000).map((i) => first.queue.lane(`${step}-${i}`))));
    await first.manager.kill();
    const { queue } = await start({ store });
    await queue.lane("0-0", { concurrency: 1 });
  });

  it("names maxMemoryBytes when its value is wrong", () => {
    expect(() => new Manager({ maxMemoryBytes: "1GB" })).toThrow(
      'maxMemoryBytes must be a whole number from 1 up, or Infinity; got "1GB"',
    );
  });
});
