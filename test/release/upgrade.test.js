// A rolling upgrade on Redis, in which managers of the release and of today overlap.
import { expect, it } from "vitest";
import { counts, range, startManager, until } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { closing } from "../support/resources.js";
import { forkManager, openClient, startWorker } from "./support.js";
import { describeWithRelease, release, today } from "./versions.js";

const QUEUES = range(8).map((index) => `queue ${index}`);

async function start() {
  const redis = closing(await startRedis());
  const members = async () => {
    const entries = await redis.call("HVALS", "slotyard:{all}:members");
    return entries.map((entry) => JSON.parse(entry.slice(entry.indexOf(" "))));
  };
  return {
    redis,
    store: { url: redis.url, leaseTime: 1500 },
    marker: () => redis.call("GET", "slotyard:{all}:format"),
    /** Resolves with how many partitions a manager says that it holds, if it is a member. */
    heldBy: async ({ url }) => (await members()).find((each) => each.url === url)?.holds.length,
  };
}

const addToEach = (client, data) => Promise.all(QUEUES.map((name) => client.queue(name).add(data)));

async function expectCounts(client, expected) {
  for (const name of QUEUES) expect(await client.queue(name).counts()).toEqual(counts(expected));
}

function defineTests() {
  it("stands by until the last old manager has left, and then takes over every job", async () => {
    const { redis, store, marker, heldBy } = await start();
    const [first, last] = await Promise.all([1, 2].map(() => forkManager(release, { store })));
    const manager = await startManager({ store });
    // This client knows only the new manager, which has to send it on.
    const client = openClient(release, { url: manager.url });
    await addToEach(client, "two old managers");
    await first.close();
    await addToEach(client, "one old manager");
    await until(async () => (await heldBy(last)) === 64);
    expect([await marker(), await heldBy(manager)]).toEqual(["1", 0]);
    expect(await redis.call("KEYS", "*:loaded")).toEqual([]);

    await Promise.all([last.close(), addToEach(client, "during the takeover")]);
    await until(async () => (await heldBy(manager)) === 64);
    expect(await marker()).toBe("2");
    await expectCounts(client, { waiting: 3 });
    expect(manager.warnings.all).toEqual([expect.stringContaining(`standing by`)]);
    expect(manager.warnings.all[0]).toContain(last.url);

    const seen = [];
    await startWorker(release, QUEUES[0], ({ data }) => void seen.push(data), { url: manager.url });
    await until(() => seen.length === 3);
    expect(seen).toEqual(["two old managers", "one old manager", "during the takeover"]);
    await expect(new release.api.Manager({ store, port: 0 }).start()).rejects.toThrow(
      /is 2, and this slotyard reads format 1; upgrade slotyard/,
    );
  });

  it("never lets an old manager that was paused have a partition again", async () => {
    const { redis, store, heldBy } = await start();
    const old = await forkManager(release, { store });
    await addToEach(openClient(release, { url: old.url }), "old");
    const manager = await startManager({ store });
    old.signal("SIGSTOP");
    await until(async () => (await heldBy(manager)) === 64);
    await addToEach(openClient(today, { url: manager.url }), "new");

    old.signal("SIGCONT");
    await until(() => manager.warnings.all.some((text) => /stop or upgrade them/.test(text)));
    await expectCounts(openClient(release, { url: old.url }), { waiting: 2 });
    await manager.close();
    // The old manager is now alone, and asks for every lease between any two of its heartbeats.
    for (let beats = 0; beats < 3; beats++) {
      const entries = async () => String(await redis.call("HVALS", "slotyard:{all}:members"));
      const before = await entries();
      await until(async () => (await entries()) !== before);
    }
    expect(await heldBy(old)).toBe(0);

    const next = await startManager({ store });
    await expectCounts(openClient(today, { url: next.url }), { waiting: 2 });
  });

  it("leaves its partitions to an old manager that started just before the marker was raised", async () => {
    const { redis, store, heldBy } = await start();
    const old = await forkManager(release, { store });
    await redis.call("SET", "slotyard:{all}:format", 2);
    const manager = await startManager({ store });
    await until(async () => (await heldBy(manager)) >= 32);
    const client = openClient(today, { url: manager.url });
    await addToEach(client, "either format");
    expect([await heldBy(old), await heldBy(manager)]).toEqual([32, 32]);
    await old.close();
    await expectCounts(client, { waiting: 1 });
  });
}

describeWithRelease("a rolling upgrade", () =>
  describeWith(["redis-server"], "on Redis", defineTests),
);
