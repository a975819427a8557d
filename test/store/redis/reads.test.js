import { randomUUID } from "node:crypto";
import { Redis } from "ioredis";
import { afterAll, beforeAll, expect, it } from "vitest";
import { DamagedRecordError } from "../../../dist/store/failure.js";
import { describeWith } from "../../support/programs.js";
import { Random, seed } from "../../support/random.js";
import { startRedis } from "../../support/redis.js";
import { closing } from "../../support/resources.js";
import { bytes, chunksOf, openStore, readAll, recordsIn, storeError } from "../support.js";

const NOT_OWNED = storeError(/does not hold the lease/);
const CHUNK_BYTES = 256 * 1024;

async function collect(batches) {
  const all = [];
  for await (const batch of batches) all.push(...batch);
  return all;
}

describeWith(["redis-server"], "reading from Redis", () => {
  let redis, raw;
  beforeAll(async () => {
    redis = await startRedis();
    raw = new Redis({ ...redis.address, protocol: 2 });
  });
  afterAll(() => (raw?.disconnect(), redis?.close()));

  async function start(prepare) {
    const option = { url: redis.url, prefix: randomUUID(), leaseTime: 600_000 };
    const keyOf = (name) => `${option.prefix}:{0}:${name}`;
    await prepare?.(keyOf);
    const opened = await openStore(option);
    return { option, opened, keyOf, partition: await opened.open(0) };
  }

  async function flip(hash, field, random) {
    const value = await raw.hgetBuffer(hash, field);
    value[random.below(value.length)] ^= 1 << random.below(8);
    await raw.hset(hash, field, value);
    return value;
  }

  it("leaves on-demand records out of a load that asks for that, but not out of a scan", async () => {
    const { partition } = await start();
    await partition.write(["a", "~a"].map((key) => [key, bytes(key)]));
    expect(await collect(partition.load({ skipOnDemand: true }))).toEqual([["a", bytes("a")]]);
    expect((await collect(partition.scanRecords())).map(([key]) => key)).toEqual(["a", "~a"]);
  });

  it("answers more keys and bytes than fit in one reply, in order", async () => {
    const { partition } = await start();
    const valueOf = (i) => (i % 7 ? Buffer.alloc(i % 1000 === 1 ? 700_000 : i % 9, i) : undefined);
    const changes = Array.from({ length: 30_000 }, (_, i) => [
      `${i % 2 ? "~" : ""}${i}`,
      valueOf(i),
    ]);
    await partition.write(changes);
    const results = await partition.readRecords(changes.map(([key]) => key));
    const isRight = ([, value], i) => (value ? value.equals(results[i]) : !results[i]);
    expect([results.length, changes.every(isRight)]).toEqual([changes.length, true]);
  });

  it("reads records of format 1 until they are replaced or deleted", async () => {
    const { option, opened, partition, keyOf } = await start((keyOf) =>
      raw.hset(keyOf("records"), { j1: "old", j2: "old", j3: "old", new: "stays" }),
    );
    await partition.write([["j1", bytes("new")], ["j2"]]);
    expect(await partition.readRecords(["j1", "j2", "j3"])).toEqual([
      bytes("new"),
      undefined,
      bytes("old"),
    ]);
    expect((await raw.hkeys(keyOf("records"))).sort()).toEqual(["j3", "new"]);
    await opened.close();
    expect(await recordsIn(option, 0)).toEqual({ j1: "new", j3: "old", new: "stays" });
  });

  it("gives an error that names the place for a damaged record, and the values of the others", async () => {
    const { partition, keyOf } = await start();
    const random = new Random(seed);
    for (let round = 0; round < 20; round++) {
      await partition.write(["~a", "~b"].map((key) => [key, bytes("value")]));
      const stored = await flip(keyOf("on-demand"), "~a", random);
      const [damaged, whole] = await partition.readRecords(["~a", "~b"]);
      expect(damaged).toBeInstanceOf(DamagedRecordError);
      expect(damaged.message).toContain(`"~a" in the hash ${keyOf("on-demand")} of Redis at 127.`);
      expect([damaged.remains, whole]).toEqual([stored.subarray(0, 5), bytes("value")]);
    }
    expect(new Map(await collect(partition.scanRecords())).get("~a")).toBeInstanceOf(
      DamagedRecordError,
    );
  });

  it("refuses to load a damaged record, and says what to do", async () => {
    const { opened, partition, keyOf } = await start();
    await partition.write([["q", bytes("settings")]]);
    await flip(keyOf("loaded"), "q", new Random(seed));
    await expect(opened.open(0)).rejects.toMatchObject(storeError(/"q" .* damaged.* with HDEL/));
  });

  it.each([
    ["a read", (partition) => partition.readRecords(["~a"])],
    ["a scan", (partition) => collect(partition.scanRecords())],
    ["a stream's reader", (partition) => readAll(partition.readStream("s"))],
  ])("rejects %s if Redis has gone back to older data", async (_, read) => {
    const redis = closing(await startRedis());
    const partition = await (await openStore({ url: redis.url, leaseTime: 600_000 })).open(0);
    await redis.call("SAVE");
    await partition.write([["~a", bytes("forgotten")]]);
    await partition.writeStream("s", chunksOf(bytes("forgotten")));
    await redis.restart();
    await expect(read(partition)).rejects.toMatchObject(NOT_OWNED);
  });

  it.each([
    ["a flipped bit", (key) => flip(key, "1", new Random(seed))],
    ["a chunk that is cut short", (key) => raw.hset(key, "1", "x")],
    ["a missing chunk", (key) => raw.hdel(key, "2")],
    [
      "a chunk in another's place",
      async (key) => raw.hset(key, "1", await raw.hgetBuffer(key, "0")),
    ],
    ["a length that is too small", (key) => raw.hset(key, "length", CHUNK_BYTES)],
    ["a length that is too large", (key) => raw.hincrby(key, "length", 1)],
    ["a length that is no number", (key) => raw.hset(key, "length", "x")],
  ])("yields no wrong byte of a stream with %s", async (_, damage) => {
    const { partition, keyOf } = await start();
    const contents = Buffer.alloc(2 * CHUNK_BYTES + 10, "abcdefg");
    await partition.writeStream("s", chunksOf(contents));
    await damage(keyOf("stream:s"));
    const chunks = [];
    async function read() {
      for await (const chunk of partition.readStream("s")) chunks.push(chunk);
    }
    await expect(read()).rejects.toMatchObject(
      storeError(/stream:s of Redis at .* (damaged|whole)/),
    );
    const yielded = Buffer.concat(chunks);
    expect(yielded.equals(contents.subarray(0, yielded.length))).toBe(true);
  });

  it("reads a stream of format 1", async () => {
    const { partition } = await start((keyOf) =>
      raw.hset(keyOf("stream:s"), { 0: "old ", 1: "stream", chunks: 2 }),
    );
    expect(String(await readAll(partition.readStream("s")))).toBe("old stream");
  });
});
