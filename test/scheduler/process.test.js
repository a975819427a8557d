// These tests each need a fresh process. Async hooks stay on once they are enabled, and only a
// process that exits by itself proves that no timer was left running.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { describe, expect, it } from "vitest";

/** Runs `body` as a module that must exit by itself, and returns what it passed to `report`. */
async function run(body) {
  const source = `
    import { AsyncLocalStorage } from "node:async_hooks";
    import { Scheduler } from "slotyard/scheduler";
    const storage = new AsyncLocalStorage();
    const read = () => storage.getStore() ?? "none";
    const report = (value) => console.log(JSON.stringify(value));
    ${body}`;
  const args = ["--expose-gc", "--input-type=module", "--eval", source];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 50_000 });
  return JSON.parse(stdout);
}

describe("a task's context", () => {
  it("is its submitter's, after a wait, a delay or a retry, and through wrap and map", async () => {
    const seen = await run(`
      const scheduler = new Scheduler({ paused: true });
      const retried = ({ attempt }) => (attempt === 1 ? Promise.reject() : read());
      const wrapped = scheduler.wrap(async () => (await null, read()));
      const tasks = [
        storage.run("waited", () => scheduler.add(read)),
        storage.run("delayed", () => scheduler.add(read, { delay: 1 })),
        storage.run("retried", () => scheduler.add(retried, { retries: 1 })),
        storage.run("wrapped", wrapped),
        storage.run("mapped", async () => (await scheduler.map([1], read).next()).value),
        scheduler.add(read),
      ];
      storage.run("resumer", () => scheduler.resume());
      report(await Promise.all(tasks));`);
    expect(seen).toEqual(["waited", "delayed", "retried", "wrapped", "mapped", "none"]);
  });

  it("stays empty if it was added before any storage was in use", async () => {
    const seen = await run(`
      const scheduler = new Scheduler({ paused: true });
      const enter = () => (storage.enterWith("entered"), read());
      const tasks = [read, enter, read].map((task) => scheduler.add(task));
      storage.run("resumer", () => scheduler.resume());
      report(await Promise.all(tasks));`);
    expect(seen).toEqual(["none", "entered", "none"]);
  });

  it("is kept for pushed tasks, and not shared, once the code has been optimized", async () => {
    const seen = await run(`
      const scheduler = new Scheduler();
      for (let i = 0; i < 300_000; i++) scheduler.push(async () => {});
      await scheduler.onIdle();
      const seen = [];
      const note = async () => seen.push(read());
      const enter = () => (storage.enterWith("entered"), note());
      scheduler.push(note);
      for (const name of ["a", "b"]) {
        storage.run(name, () => [note, enter, note].forEach((task) => scheduler.push(task)));
      }
      scheduler.push(note);
      await scheduler.onIdle();
      report(seen);`);
    expect(seen).toEqual(["none", "a", "entered", "a", "b", "entered", "b", "none"]);
  });

  it("is not kept under keepContext: false", async () => {
    const seen = await run(`
      const scheduler = new Scheduler({ paused: true, keepContext: false });
      const task = storage.run("submitter", () => scheduler.add(read));
      storage.run("resumer", () => scheduler.resume());
      report(await task);`);
    expect(seen).toBe("resumer");
  });
});

it("keeps a process alive for a delayed task, and no longer", async () => {
  const seen = await run(`
    const hour = 3_600_000;
    const scheduler = new Scheduler({ interval: hour, cooldown: hour });
    scheduler.lane("slow", { rate: { limit: 1, per: hour } });
    scheduler.add(() => report("ran"), { delay: 20, timeout: hour, lanes: ["slow"] });`);
  expect(seen).toBe("ran");
});

it.each([
  [220, "{}"],
  [400, "{ timeout: 3_600_000, retries: 3 }"],
  [400, "{ timeout: 3_600_000, retries: 3, backoff: { delay: 10 } }"],
])(
  "takes at most %i bytes for a task that waits with %s, and gives them back",
  async (most, options) => {
    const [waiting, after] = await run(`
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed / 100_000);
    const scheduler = new Scheduler({ paused: true });
    const before = used();
    for (let i = 0; i < 100_000; i++) scheduler.add(read, { priority: i % 8, ...${options} });
    const waiting = used() - before;
    scheduler.resume();
    report([waiting, used() - before, scheduler.size]);`);
    expect(waiting).toBeLessThan(most);
    expect(after).toBeLessThan(20);
  },
);

it("keeps nothing of a burst of tasks that all ran at once, or of their context", async () => {
  const [grown, context] = await run(`
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed);
    const scheduler = new Scheduler({ concurrency: Infinity });
    const before = used();
    const context = new WeakRef({});
    storage.run(context.deref(), () => {
      for (let i = 0; i < 100_000; i++) scheduler.push(async () => {});
    });
    await scheduler.onIdle();
    await new Promise(setImmediate);
    report([used() - before, context.deref() ?? "freed", scheduler.size]);`);
  expect(grown).toBeLessThan(1_000_000);
  expect(context).toBe("freed");
});

describe("the failure of a pushed task", () => {
  const script = (setUp) => `
    const unhandled = [];
    process.on("unhandledRejection", (reason) => unhandled.push(reason));
    const scheduler = new Scheduler();
    ${setUp}
    scheduler.push(() => { throw "thrown"; });
    scheduler.push(() => Promise.reject("rejected"));
    await scheduler.onIdle();
    scheduler.push(({ attempt }) => Promise.reject("attempt " + attempt), { retries: 1 });
    scheduler.push(() => {}, { id: "cancelled" });
    scheduler.cancel("cancelled");
    process.on("exit", () => report(unhandled));`;

  it("is an unhandled rejection, unlike its cancellation", async () => {
    expect(await run(script(""))).toEqual(["thrown", "rejected", "attempt 2"]);
  });

  it("is handled by a failed listener", async () => {
    expect(await run(script(`scheduler.on("failed", () => {});`))).toEqual([]);
  });
});

it("keeps nothing of the ids, keys, priorities and lanes that it has seen", async () => {
  const [grown] = await run(`
    const scheduler = new Scheduler();
    async function churn(from, to) {
      for (let i = from; i < to; i++) {
        const name = "name" + i;
        scheduler.lane(name);
        await scheduler.add(read, { id: name, key: name, lanes: [name] });
        await scheduler.add(read, { priority: i + 0.5 });
        scheduler.removeLane(name);
      }
      gc();
      return process.memoryUsage().heapUsed;
    }
    const before = await churn(0, 5000);
    report([(await churn(5000, 25_000)) - before, scheduler.size]);`);
  expect(grown).toBeLessThan(500_000);
});
