// Tests of the contract that every Store must meet. Each built-in store runs them unchanged.
import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { deferred } from "../../dist/base/async/deferred.js";
import { bytes, chunksOf, openStore, readAll } from "./support.js";

/** `newOption` returns the option for a store that is empty. */
export function storeSuite(newOption) {
  async function start() {
    const option = newOption();
    let opened = await openStore(option);
    return {
      open: (index) => opened.open(index),
      openUnloaded: (index) => opened.store.openPartition(index),
      async restart() {
        await opened.close();
        opened = await openStore(option);
      },
      /**
       * Returns what must be left of `data` after a restart: all, or nothing in a volatile store.
       */
      afterRestart: (data) => (opened.store.volatile ? new data.constructor() : data),
    };
  }

  /**
   * Applies the writes, restarts, and compares the loaded records with a Map given the same writes.
   */
  async function expectPersisted(run, index, writes) {
    const partition = await run.open(index);
    const model = new Map(partition.loaded);
    for (const changes of writes) {
      await partition.write(changes);
      for (const [key, value] of changes) {
        if (value) model.set(key, Buffer.from(value).toString("latin1"));
        else model.delete(key);
      }
    }
    await run.restart();
    const reopened = await run.open(index);
    await reopened.close();
    const expected = run.afterRestart(model);
    expect([...reopened.loaded.keys()].sort()).toEqual([...expected.keys()].sort());
    expect([...expected].filter(([key, value]) => reopened.loaded.get(key) !== value)).toEqual([]);
  }

  it("starts empty", async () => {
    const run = await start();
    const partition = await run.open(63);
    expect(partition.loaded.size).toBe(0);
    expect(await partition.listStreams()).toEqual([]);
  });

  it("keeps the last value of each key and forgets deleted ones, over any writes and restarts", async () => {
    const run = await start();
    const change = fc.tuple(
      fc.constantFrom(..."abcdefgh"),
      fc.option(fc.uint8Array(), { nil: undefined }),
    );
    const writes = fc.array(fc.uniqueArray(change, { selector: ([key]) => key }));
    for (const sample of fc.sample(writes, { seed: 5, numRuns: 6 }))
      await expectPersisted(run, 1, sample);
  });

  it("takes any string as a key, and any bytes as a value", async () => {
    const keys = [
      "",
      "é",
      "e\u0301",
      "🧵",
      "a b\r\n",
      "__proto__",
      "{1}",
      "\0",
      '\0"a"',
      "\0write 1",
      "~",
    ];
    const halves = ["\ud83e", "\uddf5", "\ufffd"];
    const values = [
      new Uint8Array(0),
      new Uint8Array([0, 255, 13, 10]),
      randomBytes(99).subarray(7, 50),
    ];
    const changes = [...keys, ...halves].map((key, i) => [key, values[i % values.length]]);
    await expectPersisted(await start(), 0, [changes, [["\ud83e", undefined]]]);
  });

  it("takes tens of thousands of changes in one write", async () => {
    const puts = Array.from({ length: 20_001 }, (_, i) => [`job ${i}`, bytes(`${i}`.repeat(9))]);
    const mixed = puts.map(([key], i) => [key, i % 2 ? undefined : bytes(key)]);
    await expectPersisted(await start(), 2, [puts, mixed]);
  });

  it("takes a record of over 16 MiB", async () => {
    const changes = [
      ["before", bytes("1")],
      ["huge", randomBytes(2 ** 24 + 200)],
      ["after", bytes("2")],
    ];
    await expectPersisted(await start(), 3, [changes]);
  });

  it("reads records by key, as of the last write", async ({ skip }) => {
    const partition = await (await start()).open(9);
    if (!partition.readRecords) skip();
    const keys = ["a", "~a", "~", "~\ud83e", "\0write 1", "~gone"];
    const read = async () =>
      (await partition.readRecords(keys)).map((v) => v && String(Buffer.from(v)));
    expect(await read()).toEqual(keys.map(() => undefined));
    await partition.write(keys.map((key, i) => [key, bytes("x".repeat(i))]));
    await partition.write([
      ["~a", bytes("new")],
      ["~gone", undefined],
    ]);
    expect(await read()).toEqual(["", "new", "xx", "xxx", "xxxx", undefined]);
    expect(await partition.readRecords([])).toEqual([]);
  });

  it("leaves on-demand records out of a load if asked to, and still reads them", async ({
    skip,
  }) => {
    const run = await start();
    const first = await run.open(11);
    if (!first.readRecords) skip();
    await first.write(["a", "}", "~a", "~é", "\x7f", "é"].map((key) => [key, bytes(key)]));
    await run.restart();
    const second = await run.openUnloaded(11);
    try {
      const loaded = [];
      for await (const batch of second.load({ skipOnDemand: true })) loaded.push(...batch);
      expect(loaded.map(([key]) => key).sort()).toEqual(["a", "}", "\x7f", "é"]);
      expect(Buffer.concat(await second.readRecords(["~a", "~é"]))).toEqual(bytes("~a~é"));
    } finally {
      await second.close();
    }
  });

  it("keeps partitions apart", async () => {
    const run = await start();
    const indexes = [0, 1, 2, 3, 10, 63];
    const write = async (index) => (await run.open(index)).write([["key", bytes(`${index}`)]]);
    await Promise.all(indexes.map(write));
    await (await run.open(40)).writeStream("s", chunksOf(bytes("only a stream")));
    await run.restart();
    for (const index of indexes) {
      const partition = await run.open(index);
      expect(partition.loaded).toEqual(run.afterRestart(new Map([["key", `${index}`]])));
      expect(await partition.listStreams()).toEqual([]);
    }
  });

  it.each([-1, 64, 1.5, "../1"])("refuses the partition %j", async (index) => {
    await expect((await start()).open(index)).rejects.toThrow(/whole number from 0 to 63/);
  });

  it.each([0, 1, 256 * 1024, 1_300_001])(
    "gives a stream of %i bytes to several readers",
    async (size) => {
      const partition = await (await start()).open(4);
      const content = randomBytes(size);
      const cuts = [0, 0, 1, 70_000, 900_000, Infinity];
      const pieces = cuts.slice(1).map((end, i) => content.subarray(cuts[i], end));
      await partition.writeStream("a-1", chunksOf(...pieces));
      const copies = await Promise.all([1, 2, 3].map(() => readAll(partition.readStream("a-1"))));
      expect(copies.map((copy) => copy.equals(content))).toEqual([true, true, true]);
    },
  );

  it("keeps a stream until it is removed", async () => {
    const run = await start();
    const first = await run.open(5);
    await Promise.all(["a", "b"].map((id) => first.writeStream(id, chunksOf(bytes(id)))));
    await first.removeStream("a");
    await first.removeStream("unknown");
    expect(await first.listStreams()).toEqual(["b"]);
    await expect(readAll(first.readStream("a"))).rejects.toMatchObject({ code: "ERR_STORE" });
    await run.restart();
    const second = await run.open(5);
    const read = async (id) => String(await readAll(second.readStream(id)));
    expect(await Promise.all((await second.listStreams()).map(read))).toEqual(
      run.afterRestart(["b"]),
    );
  });

  it("passes on the error of a stream that fails midway, and keeps nothing of it", async () => {
    const partition = await (await start()).open(6);
    const error = new Error("cut off");
    await expect(partition.writeStream("s", chunksOf(randomBytes(600_000), error))).rejects.toBe(
      error,
    );
    expect(await partition.listStreams()).toEqual([]);
  });

  it("lists a stream that is half written, and writes records meanwhile", async () => {
    const partition = await (await start()).open(7);
    const [halfway, rest] = [deferred(), deferred()];
    const pause = () => (halfway.resolve(), rest.promise);
    const writing = partition.writeStream("s", chunksOf(randomBytes(600_000), pause));
    await halfway.promise;
    await partition.write([["key", bytes("value")]]);
    expect(await partition.listStreams()).toEqual(["s"]);
    rest.resolve(bytes("end"));
    await writing;
    expect(await readAll(partition.readStream("s"))).toHaveLength(600_003);
  });

  it.each(["", "../x", "a/b", "A", "a\n"])("refuses the stream id %j", async (id) => {
    const partition = await (await start()).open(8);
    await expect(partition.writeStream(id, chunksOf(bytes("x")))).rejects.toThrow(/stream id/);
    await expect(readAll(partition.readStream(id))).rejects.toThrow(/stream id/);
    await expect(partition.removeStream(id)).rejects.toThrow(/stream id/);
  });
}
