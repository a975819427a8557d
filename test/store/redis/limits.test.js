import { describe, expect, it, vi } from "vitest";
import { SlotyardError } from "../../../dist/base/errors.js";
import { FencedLease } from "../../../dist/store/redis/fenced-lease.js";
import { packChanges } from "../../../dist/store/redis/pack.js";
import { counts, openClient, startManager, startWorker } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { startRedis } from "../../support/redis.js";
import { closing } from "../../support/resources.js";
import { until } from "../../support/wait.js";
import { bytes, checksummed, chunksOf, openStore, recordsIn, storeError } from "../support.js";

async function startQueue(redis) {
  const manager = await startManager({ store: redis.url });
  return { manager, queue: openClient({ url: manager.url }).queue("q") };
}

const outcomeOf = (promise) =>
  promise.then(
    () => "stored",
    ({ code, message }) => ({ code, message }),
  );

describeWith(["redis-server"], "a full Redis", () => {
  it("refuses every add, and stores the outcomes, removals and settings that come with them", async () => {
    const redis = closing(await startRedis());
    const { manager, queue } = await startQueue(redis);
    const jobs = await queue.addAll(Array(50).fill("backlog"));
    await redis.call("CONFIG", "SET", "maxmemory", 1);
    const adds = [];
    const offer = () => void adds.push(outcomeOf(queue.add("more")));
    for (const change of [
      () => jobs[0].remove(),
      () => queue.configure({ concurrency: 5 }),
      () => queue.pause(),
      () => queue.resume(),
    ]) {
      offer();
      await change();
    }
    await startWorker("q", offer, { url: manager.url, concurrency: 5 });
    await until(async () => (await queue.counts()).completed === 49);
    expect(await Promise.all(adds)).toEqual(Array(53).fill(storeError(/is full: OOM command/)));
    expect(manager.warnings.all).toHaveLength(1);
    await manager.close();

    const next = await startQueue(redis);
    expect(await next.queue.counts()).toEqual(counts({ completed: 49 }));
    expect(await next.queue.clear({ state: "completed" })).toBe(49);
  });

  it("refuses a stream, and new records however many deletions come with them", async () => {
    const redis = closing(await startRedis());
    const partition = await (await openStore(redis.url)).open(0);
    await redis.call("CONFIG", "SET", "maxmemory", 1);
    const changes = [["a"], ["b"], ["new", bytes("1")]];
    await expect(partition.write(changes)).rejects.toMatchObject(storeError(/OOM/));
    const stream = partition.writeStream("s", chunksOf(bytes("x")));
    await expect(stream).rejects.toMatchObject(storeError(/OOM/));
    await partition.write(changes, { evenIfFull: true });
    expect(await redis.call("HGETALL", "slotyard:{0}:loaded")).toEqual(["new", checksummed("1")]);
  });
});

describeWith(["redis-server"], "a Redis with a limit on sizes", () => {
  describe.each(["proto-max-bulk-len", "client-query-buffer-limit"])("set by %s", (limit) => {
    const TOO_LARGE = { code: "ERR_TOO_LARGE", message: expect.stringContaining(limit) };

    it("refuses only the jobs that are over it", async () => {
      const { queue } = await startQueue(closing(await startRedis({ [limit]: "2mb" })));
      const sizes = [10, 3e6, 1.5e6, 4e6, 10];
      const adds = sizes.map((size) => outcomeOf(queue.add(Buffer.alloc(size))));
      expect(await Promise.all(adds)).toEqual(["stored", TOO_LARGE, "stored", TOO_LARGE, "stored"]);
      expect(await queue.counts()).toEqual(counts({ waiting: 3 }));
    });

    it("fails only the job whose result is over it, for good", async () => {
      const redis = closing(await startRedis({ [limit]: "2mb" }));
      const { manager, queue } = await startQueue(redis);
      await queue.configure({ maxCompleted: 3 });
      const jobs = await queue.addAll([10, 3e6, 10]);
      const results = Promise.all(jobs.map((job) => outcomeOf(job.result())));
      await startWorker("q", ({ data }) => Buffer.alloc(data), { url: manager.url });
      expect(await results).toEqual(["stored", TOO_LARGE, "stored"]);
      await manager.close();
      const next = await startQueue(redis);
      expect(await next.queue.counts()).toEqual(counts({ completed: 2, failed: 1 }));
    });

    it("takes a write that is over it only in sum", async () => {
      const redis = closing(await startRedis({ [limit]: "1mb" }));
      const partition = await (await openStore(redis.url)).open(0);
      await partition.write(Array.from({ length: 50 }, (_, i) => [`${i}`, Buffer.alloc(99_000)]));
      expect(await redis.call("HLEN", "slotyard:{0}:loaded")).toBe(50);
    });
  });
});

describeWith(["redis-server"], "a write too large for one script", () => {
  const RECORDS = 60_000;
  const changes = Array.from({ length: RECORDS }, (_, i) => [`${i}`, bytes("x".repeat(100))]);

  async function start() {
    const redis = closing(await startRedis());
    const opened = await openStore(redis.url);
    const sizes = async () => ({
      records: await redis.call("HLEN", "slotyard:{0}:loaded"),
      staged: await redis.call("LLEN", "slotyard:{0}:staged"),
    });
    return { redis, opened, sizes, partition: await opened.open(0) };
  }

  /** Makes the store fail, as if its connection had, just before the write's step with this number. */
  async function writeUntilStep(partition, failingStep) {
    const { run } = FencedLease.prototype;
    let steps = 0;
    const spy = vi.spyOn(FencedLease.prototype, "run").mockImplementation(function (...args) {
      if (++steps === failingStep) throw new SlotyardError("ERR_STORE", "cut short");
      return run.apply(this, args);
    });
    const writing = partition.write(changes).finally(() => spy.mockRestore());
    await expect(writing).rejects.toMatchObject(storeError("cut short"));
  }

  // Three steps stage these changes, and three more apply them.
  it.each([
    [2, 0],
    [4, 0],
    [5, RECORDS],
    [6, RECORDS],
  ])("that is cut short at step %i gives the next owner %i records", async (step, count) => {
    const { redis, opened, sizes, partition } = await start();
    await writeUntilStep(partition, step);
    await opened.close();
    expect(Object.keys(await recordsIn(redis.url, 0))).toHaveLength(count);
    expect(await sizes()).toEqual({ records: count, staged: 0 });
  });

  it("is packed over several turns of the event loop", async () => {
    let [now, hasTurned] = [performance.now(), false];
    const clock = vi.spyOn(performance, "now").mockImplementation(() => (now += 10));
    setImmediate(() => (hasTurned = true));
    await packChanges(changes).finally(() => clock.mockRestore());
    expect(hasTurned).toBe(true);
  });

  it("that is cut short never lands behind the next write", async () => {
    const { sizes, partition } = await start();
    await writeUntilStep(partition, 5);
    await partition.write([[`${RECORDS - 1}`, undefined]]);
    expect(await sizes()).toEqual({ records: RECORDS - 1, staged: 0 });
  });

  it("leaves nothing behind if Redis fills up on the way, unless it must be made even so", async () => {
    const { redis, sizes, partition } = await start();
    const used = Number(/used_memory:(\d+)/.exec(await redis.call("INFO", "memory"))[1]);
    await redis.call("CONFIG", "SET", "maxmemory", used + 5e6);
    await expect(partition.write(changes)).rejects.toMatchObject(storeError(/OOM/));
    expect(await sizes()).toEqual({ records: 0, staged: 0 });
    await partition.write(changes, { evenIfFull: true });
    expect(await sizes()).toEqual({ records: RECORDS, staged: 0 });
  });
});
