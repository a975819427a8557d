import { expect, it } from "vitest";
import { describeWith } from "../../support/programs.js";
import { DURABLE, startRedis, startReplica } from "../../support/redis.js";
import { until } from "../../support/wait.js";
import { closing } from "../../support/resources.js";
import { bytes, checksummed, chunksOf, loadAll, openStore, storeError } from "../support.js";

const put = (partition, value, key = "key") => partition.write([[key, bytes(value)]]);
const eventsOf = ({ log }, partition) =>
  log.filter(([, p]) => p === partition).map(([name]) => name);

/** Partition 0 of a new server, under a lease that outlasts the test. */
async function start({ settings, ...more } = {}) {
  const redis = closing(await startRedis(settings));
  const opened = await openStore({ url: redis.url, leaseTime: 600_000, ...more });
  const stored = () => redis.call("HGET", "slotyard:{0}:loaded", "key");
  return { redis, opened, stored, partition: await opened.open(0) };
}

describeWith(["redis-server"], "a Redis store in trouble", () => {
  it.each([
    ["stop", "start"],
    ["freeze", "thaw"],
  ])("fails writes after a %s, and goes on after a %s", async (down, up) => {
    const { redis, opened, partition, stored } = await start({ settings: DURABLE, timeout: 700 });
    await redis[down]();
    await expect(put(partition, "down")).rejects.toMatchObject(
      storeError(`Redis at .*:${redis.port}`),
    );
    await redis[up]();
    await put(partition, "up");
    expect([await stored(), opened.received("lost")]).toEqual([checksummed("up"), []]);
  });

  it.each([
    ["a record", (partition) => put(partition, "forgotten")],
    ["a stream", (partition) => partition.writeStream("a", chunksOf(bytes("forgotten")))],
    ["everything", undefined],
  ])("starts over when Redis comes back without %s", async (_, change) => {
    const { redis, opened, partition } = await start();
    await put(partition, "saved");
    if (change) await redis.call("SAVE").then(() => change(partition));
    await redis.restart();
    await until(() => eventsOf(opened, 0).length === 3);
    expect(eventsOf(opened, 0)).toEqual(["gained", "lost", "gained"]);
    await expect(put(partition, "stale")).rejects.toMatchObject({ code: "ERR_STORE" });
    expect((await opened.open(0)).loaded.get("key")).toBe(change ? "saved" : undefined);
    expect(await redis.call("GET", "slotyard:{all}:format")).toBe("2");
  });

  it("loads each record once though Redis restarts midway", async () => {
    const { redis, opened, partition } = await start({ settings: DURABLE });
    await partition.write(Array.from({ length: 2000 }, (_, i) => [`${i}`, bytes("x")]));
    const reopened = await opened.store.openPartition(0);
    async function* load() {
      let pages = 0;
      for await (const page of reopened.load()) {
        yield page;
        if (++pages === 7) await redis.restart();
      }
      expect(pages).toBeGreaterThan(7);
    }
    expect((await loadAll({ load })).size).toBe(2000);
  });

  it("refuses to grow a full Redis, but can still start and work the backlog off", async () => {
    const { redis, opened, partition, stored } = await start();
    await put(partition, "backlog");
    await redis.call("CONFIG", "SET", "maxmemory", 1);
    await expect(put(partition, "more")).rejects.toMatchObject(storeError(/OOM/));
    await opened.close();
    const reopened = await (await openStore(redis.url)).open(0);
    expect(reopened.loaded.get("key")).toBe("backlog");
    await reopened.write([["key", undefined]]);
    expect(await stored()).toBeNull();
  });

  it("acknowledges nothing that too few replicas have", async () => {
    const { redis, partition } = await start({ replicas: 1, timeout: 1000 });
    const refusal = storeError(/only 0 of 1 Redis replicas/);
    await expect(put(partition, "alone")).rejects.toMatchObject(refusal);
    await expect(partition.writeStream("a", chunksOf(bytes("x")))).rejects.toMatchObject(refusal);
    expect(await partition.listStreams()).toEqual([]);
    const replica = closing(await startReplica(redis));
    await put(partition, "copied");
    expect(await replica.call("HGET", "slotyard:{0}:loaded", "key")).toEqual(checksummed("copied"));
  });
});
