import { randomBytes } from "node:crypto";
import { readFileSync, readdirSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import { expect, it } from "vitest";
import { backUp, restore } from "../../dist/backup/index.js";
import { partitionOf } from "../../dist/model/partitions.js";
import { takeSnapshot } from "../release/snapshot.js";
import { forkManager } from "../release/support.js";
import { describeWithRelease, release } from "../release/versions.js";
import { readAll } from "../store/support.js";
import { counts, openClient, range, startManager, startWorker, until } from "../support/jobs.js";
import { POSTGRES, startPostgres } from "../support/postgres.js";
import { describeWith } from "../support/programs.js";
import { startProxy } from "../support/proxy.js";
import { startRedis } from "../support/redis.js";
import { closing, temporaryFolder } from "../support/resources.js";
import { backUpToFile, mapStore, newPath } from "./support.js";

async function serve(store, options) {
  const manager = await startManager({ store, ...options });
  return { manager, client: openClient({ url: manager.url }) };
}

async function serveRestored(path, store = temporaryFolder()) {
  await restore(path, store);
  return serve(store);
}

describeWith(["redis-server", ...POSTGRES], "a backup with a server", () => {
  it("moves a store from two processes on a folder to two managers on Redis, to PostgreSQL, and back", async () => {
    const first = await serve(temporaryFolder(), { processes: 2 });
    const contents = randomBytes(700_000);
    for (const queue of range(5).map((index) => first.client.queue(`queue ${index}`))) {
      await queue.configure({ concurrency: 3 });
      await queue.lane("bulk", { concurrency: 1 });
      await queue.addAll(range(10), { lanes: ["bulk"], priority: 2 });
      await queue.add("x".repeat(200_000), { delay: 3_600_000 });
    }
    await first.client.queue("files").add(Readable.from([contents]), { id: "file" });
    const ended = await first.client.queue("ended").addAll([1, 2]);
    const worker = await startWorker("ended", ({ data }) => data * 2, { url: first.manager.url });
    await Promise.all(ended.map((job) => job.result()));
    await worker.close();
    const expected = await takeSnapshot(first.client);

    const redis = { url: closing(await startRedis()).url, leaseTime: 2000 };
    const second = await serveRestored(await backUpToFile(first.manager), redis);
    await startManager({ store: redis });
    expect(await takeSnapshot(second.client)).toEqual(expected);

    const { url: postgres } = closing(await startPostgres());
    const path = await backUpToFile(second.manager);
    const moved = await serveRestored(path, postgres);
    expect(await takeSnapshot(moved.client)).toEqual(expected);
    await expect(restore(path, postgres)).rejects.toThrow(
      /a manager .* is using the schema "slotyard"/,
    );

    const third = await serveRestored(await backUpToFile(moved.manager));
    expect(await takeSnapshot(third.client)).toEqual(expected);
    const stream = await (await third.client.queue("files").get("file")).data();
    expect((await readAll(stream)).equals(contents)).toBe(true);
  });

  it("saves a queue as of one moment while its jobs are added and run", async () => {
    // A folder's scan is nearly always a snapshot, and so would pass without the log of writes.
    const { manager, client } = await serve(closing(await startRedis()).url);
    const queue = client.queue("q");
    await queue.configure({ maxCompleted: Infinity });
    const addBatch = () => queue.addAll(range(100).map(() => "x".repeat(400)));
    await Promise.all(range(60).map(addBatch));
    await startWorker("q", () => {}, { url: manager.url, concurrency: 20 });
    let path;
    const saving = backUpToFile(manager).then((saved) => (path = saved));
    while (!path) await Promise.race([addBatch(), saving]);

    const { waiting, completed } = await (await serveRestored(path)).client.queue("q").counts();
    expect(waiting + completed).toBeGreaterThanOrEqual(6000);
    expect((waiting + completed) % 100).toBe(0);
  });

  it("names a damaged record and a damaged stream, and can save the rest", async () => {
    const redis = closing(await startRedis());
    const { manager, client } = await serve(redis.url);
    await client.queue("q").add("whole");
    await client.queue("files").add(Readable.from([Buffer.alloc(300_000)]));
    await redis.call("HSET", `slotyard:{${partitionOf("q")}}:on-demand`, "~x", "damaged");
    await redis.call("HSET", ...(await redis.call("KEYS", "*:stream:*")), "1", "damaged");
    await expect(backUpToFile(manager)).rejects.toThrow(/of Redis at .* is damaged/);

    const [found, restored, store] = [[], [], mapStore()];
    const path = await backUpToFile(manager, { onDamage: (text) => found.push(text) });
    expect(found.sort()).toEqual(
      [/record "~x"/, /stream .* chunk 1/].map((text) => expect.stringMatching(text)),
    );
    const summary = await restore(path, store, { onDamage: (text) => restored.push(text) });
    expect([summary.damaged, summary.streams, restored.sort()]).toEqual([2, 0, found]);
    expect(store.partitions.filter(({ streams }) => streams.size > 0)).toEqual([]);
    expect(await (await serve(store)).client.queue("q").counts()).toEqual(counts({ waiting: 1 }));
  });
});

it("names a damaged stream of a folder, and can save the rest", async () => {
  const folder = temporaryFolder();
  const { manager, client } = await serve(folder);
  await client.queue("q").add(Readable.from(["contents"]));
  const name = readdirSync(folder, { recursive: true }).find((name) => /streams\/./.test(name));
  truncateSync(join(folder, name), 5);
  const found = [];
  await backUpToFile(manager, { onDamage: (text) => found.push(text) });
  expect(found).toEqual([expect.stringContaining(`${name} is damaged`)]);
});

it("begins a partition again if its connection is lost midway", async () => {
  let [scans, proxy] = [0];
  const store = mapStore({ scanned: () => ++scans === 15 && proxy.cut() });
  const { manager, client } = await serve(store);
  await client.queue("q").addAll(range(20).map(() => Buffer.alloc(200_000)));
  proxy = await startProxy(manager.url);
  const path = await backUpToFile(proxy);
  expect(scans).toBeGreaterThan(35);
  expect(statSync(path).size).toBeLessThan(21 * 200_000);
  const restored = await serveRestored(path);
  expect(await restored.client.queue("q").counts()).toEqual(counts({ waiting: 20 }));
});

it("replaces its file only when it is complete, and lets only the owner read it", async () => {
  const stopper = new AbortController();
  const { manager, client } = await serve(mapStore({ scanned: () => stopper.abort("stop") }));
  await client.queue("q").add(1);
  const path = newPath();
  writeFileSync(path, "earlier", { mode: 0o644 });
  await expect(backUp(path, { url: manager.url }, stopper)).rejects.toBe("stop");
  expect(readFileSync(path, "utf8")).toBe("earlier");
  await backUp(path, { url: manager.url }, {});
  expect([statSync(path).mode & 0o777, readdirSync(dirname(path))]).toEqual([
    0o600,
    ["jobs.backup"],
  ]);
});

it("lets a manager close in the middle of it", async () => {
  let closed;
  const { manager, client } = await serve(
    mapStore({ scanned: () => void (closed ??= manager.close()) }),
  );
  await client.queue("q").addAll(range(20).map(() => Buffer.alloc(200_000)));
  const saving = backUp(newPath(), { url: manager.url, connectTimeout: 200 }, {});
  await expect(saving).rejects.toMatchObject({ code: "ERR_UNREACHABLE" });
  await until(() => closed !== undefined);
  await closed;
});

it("is refused by a manager whose store has no scanRecords", async () => {
  await expect(backUpToFile(await startManager({ store: "memory" }))).rejects.toMatchObject({
    code: "ERR_UNSUPPORTED",
    message: expect.stringMatching(/memory store .* scanRecords\(\)/),
  });
});

describeWithRelease("a backup of the release's manager", () => {
  it("is refused as unsupported", async () => {
    const manager = await forkManager(release, { store: temporaryFolder() });
    await expect(backUpToFile(manager)).rejects.toMatchObject({
      code: "ERR_UNSUPPORTED",
      message: expect.stringMatching(/"backup" needs a newer manager/),
    });
  });
});
