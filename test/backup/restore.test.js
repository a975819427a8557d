import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { expect, it } from "vitest";
import { FrameType, encodeFrame, splitFrames } from "../../dist/backup/frames.js";
import { restore } from "../../dist/backup/index.js";
import { RESTORE_MARKER } from "../../dist/backup/restore-marker.js";
import { chunksOf, openStore, storeError } from "../store/support.js";
import { counts, openClient, range, startManager, until } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { Random, runs, seed } from "../support/random.js";
import { startRedis } from "../support/redis.js";
import { closing, temporaryFolder } from "../support/resources.js";
import { backUpToFile, mapStore, newPath } from "./support.js";

const MAGIC_BYTES = 16;
const QUEUES = ["a", "b", "c"];

async function makeBackup() {
  const manager = await startManager({ store: mapStore() });
  const client = openClient({ url: manager.url });
  for (const name of QUEUES) await client.queue(name).addAll([1, 2, Readable.from(["text"])]);
  return backUpToFile(manager);
}

async function expectWhole(store) {
  const client = openClient({ url: (await startManager({ store })).url });
  for (const name of QUEUES)
    expect(await client.queue(name).counts()).toEqual(counts({ waiting: 3 }));
}

/** Restores until `share` of the work is done. */
async function interrupt(path, store, share) {
  const stopper = new AbortController();
  const onProgress = (done) => done > share && stopper.abort("stop");
  await expect(restore(path, store, { signal: stopper.signal, onProgress })).rejects.toBe("stop");
}

const expectRefusedByManager = (store) =>
  expect(startManager({ store })).rejects.toMatchObject(storeError(/restore .* did not finish/));

it("refuses a file with any flipped bit, cut or misplaced frame, before it writes anything", async () => {
  const whole = readFileSync(await makeBackup());
  const frames = [];
  for await (const { bytes } of splitFrames(chunksOf(whole.subarray(MAGIC_BYTES)), 0, Error))
    frames.push(bytes);
  const joined = (parts) => Buffer.concat([whole.subarray(0, MAGIC_BYTES), ...parts]);
  const random = new Random(seed);
  const flipped = () => {
    const copy = Buffer.from(whole);
    copy[random.below(copy.length)] ^= 1 << random.below(8);
    return copy;
  };
  const [path, folder] = [newPath(), newPath("store")];
  for (const damaged of [
    ...range(runs(100)).map(flipped),
    ...range(runs(30)).map(() => whole.subarray(0, random.below(whole.length))),
    ...frames.map((_, i) => joined(frames.slice(0, i))),
    ...frames.map((_, i) => joined(frames.toSpliced(i, 1))),
    ...frames.map((frame, i) => joined(frames.toSpliced(i, 0, frame))),
  ]) {
    writeFileSync(path, damaged);
    await expect(restore(path, folder)).rejects.toMatchObject(
      storeError(/backup .*(damaged|cut off)/),
    );
  }
  expect(existsSync(folder)).toBe(false);

  writeFileSync(path, joined([encodeFrame(FrameType.Header, '{"version":1,"format":3}')]));
  await expect(restore(path, folder)).rejects.toMatchObject(storeError(/format 3.* upgrade/));
});

it("leaves a store that no manager accepts if any write fails, and can be run again", async () => {
  const path = await makeBackup();
  for (let failing = 2; ; failing++) {
    let writes = 0;
    const store = mapStore({
      write: () => ++writes === failing && Promise.reject(new Error("no")),
    });
    if (await restore(path, store).catch(() => false)) {
      expect(failing).toBeGreaterThan(3 * QUEUES.length);
      return expectWhole(store);
    }
    await expectRefusedByManager(store);
    // The last writes remove the markers, and a partition that has lost its marker is never cleared.
    if (store.partitions.some(({ records }) => records.size > 0 && !records.has(RESTORE_MARKER))) {
      await expect(restore(path, store)).rejects.toMatchObject(storeError(/not empty/));
    } else {
      await restore(path, store);
      await expectWhole(store);
    }
  }
});

it("refuses a folder that is in use, not empty or of format 1, and the memory store", async () => {
  const [path, folder, old] = [await makeBackup(), temporaryFolder(), temporaryFolder()];
  await interrupt(path, folder, 0.7);
  await expectRefusedByManager(folder);
  await restore(path, folder);
  await expect(restore(path, folder)).rejects.toMatchObject(storeError(/not empty/));
  await expectWhole(folder);
  await expect(restore(path, folder)).rejects.toMatchObject(storeError(/manager is using/));

  writeFileSync(join(old, "slotyard.json"), '{"format":1}');
  await expect(restore(path, old)).rejects.toMatchObject(storeError(/format 1/));
  expect(readFileSync(join(old, "slotyard.json"), "utf8")).toBe('{"format":1}');
  await expect(restore(path, "memory")).rejects.toMatchObject({ code: "ERR_UNSUPPORTED" });
});

describeWith(["redis-server"], "a restore into Redis", () => {
  it("refuses a store that is in use, not empty or of format 1, and leaves it as it is", async () => {
    const [path, redis] = [await makeBackup(), closing(await startRedis())];
    const user = await openStore(redis.url);
    await expect(restore(path, redis.url)).rejects.toMatchObject(storeError(/manager .* is using/));
    expect(user.received("yielding")).toEqual([]);
    await user.close();

    await interrupt(path, redis.url, 0.7);
    await expectRefusedByManager(redis.url);
    await restore(path, redis.url);
    await expect(restore(path, redis.url)).rejects.toMatchObject(storeError(/not empty/));
    await expectWhole(redis.url);

    await redis.call("SET", "old:{all}:format", 1);
    const old = { url: redis.url, prefix: "old" };
    await expect(restore(path, old)).rejects.toMatchObject(storeError(/format 1/));
    expect(await redis.call("GET", "old:{all}:format")).toBe("1");
  });
});

it("stops if a manager joins a shared store, and only then hands a partition over", async () => {
  const path = await makeBackup();
  let [events, isHandedOver, writes] = [undefined, false, 0];
  const store = mapStore({
    write() {
      if (++writes === 1) void events.yielding(0).then(() => (isHandedOver = true));
      expect(isHandedOver).toBe(false);
    },
  });
  const share = async (_, given) => ((events = given), { holds: () => true, async close() {} });
  await expect(restore(path, { ...store, share })).rejects.toMatchObject(storeError(/has begun/));
  await until(() => isHandedOver);
  await expectRefusedByManager(store);
});
