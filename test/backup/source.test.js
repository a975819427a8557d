// These tests control the order of a scan and of the writes beside it.
import { readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { FrameType, decodeChanges, splitFrames } from "../../dist/backup/frames.js";
import { BackupSource } from "../../dist/backup/source.js";
import { deferred } from "../../dist/base/async/deferred.js";
import { StoreFullError } from "../../dist/store/failure.js";
import { Spool } from "../../dist/store/index.js";
import { bytes, chunksOf, openStore, recordsIn, storeError } from "../store/support.js";
import { Random, seed } from "../support/random.js";
import { closing, temporaryFolder } from "../support/resources.js";
import { until } from "../support/wait.js";
import { mapStore } from "./support.js";

async function start(hooks) {
  const store = mapStore(hooks);
  const spool = closing(new Spool());
  const source = new BackupSource(await store.openPartition(0), spool);
  await source.write([..."abcdefgh"].map((key) => [key, bytes("first")]));
  return { source, spool, ...store.partitions[0] };
}

/** Resolves with the records and the stream ids that a restore would store, and any damage. */
async function replay(source) {
  const [records, streams, damage] = [new Map(), [], []];
  for await (const { type, body } of splitFrames(source.backUp(), 0, (text) => new Error(text))) {
    if (type === FrameType.Stream) streams.push(String(body));
    if (type === FrameType.Damage) damage.push(String(body));
    for (const [key, value] of type === FrameType.Changes ? decodeChanges(body) : []) {
      if (value) records.set(key, value);
      else records.delete(key);
    }
  }
  return { records, streams, damage };
}

it("gives the records as of the end of the scan, whatever is written during it", async () => {
  const random = new Random(seed);
  for (let round = 0; round < 10; round++) {
    let writes = 0;
    const change = (key) => [key, random.oneIn(3) ? undefined : bytes(`write ${writes}`)];
    const { source, spool, records } = await start({
      scanned: () =>
        ++writes < 12 &&
        source.write(
          random
            .shuffled([..."abcdefghij\0\ud800"])
            .slice(8)
            .map(change),
        ),
    });
    expect((await replay(source)).records).toEqual(records);
    expect(await spool.listStreams()).toEqual([]);
  }
});

it("includes all of a write that is under way when the scan ends", async () => {
  let isScanning = false;
  const { source, records } = await start({
    scanned(key) {
      if (key !== "g") return;
      isScanning = true;
      void source.write(["a", "h"].map((key) => [key, bytes("second")]));
    },
    async write(_, records) {
      if (!isScanning) return;
      records.set("h", bytes("second"));
      // The rest of this store's scan needs no turn of the event loop.
      await new Promise(setImmediate);
    },
  });
  const copy = await replay(source);
  expect([copy.records, String(copy.records.get("a"))]).toEqual([records, "second"]);
});

it("goes on after a write that a full store refused, but not after one that may have been applied", async () => {
  let error;
  const { source } = await start({
    scanned: (key) => key === "c" && source.write([["new", bytes("x")]]).catch(() => {}),
    write: () => error && Promise.reject(error),
  });
  error = new StoreFullError("full");
  expect((await replay(source)).records.size).toBe(8);
  error = new Error("timed out");
  await expect(replay(source)).rejects.toMatchObject(storeError(/write .* failed: timed out/));
  error = undefined;
  await expect(replay(source)).rejects.toMatchObject(storeError(/timed out/));
  await source.write([]);
  expect((await replay(source)).records.size).toBe(9);
});

it("fails the backup and not the write if the temporary file cannot be written", async () => {
  const { source, spool, records } = await start({ scanned: () => source.write([["h"]]) });
  await spool.close();
  await expect(replay(source)).rejects.toMatchObject(storeError(/temporary file/));
  expect(records.has("h")).toBe(false);
});

it("leaves out a stream that is half written, and puts off the removal of one that it needs", async () => {
  const { source, streams } = await start({ readStream: () => source.removeStream("second") });
  for (const id of ["first", "second"]) await source.writeStream(id, chunksOf(bytes(id)));
  const rest = deferred();
  const writing = source.writeStream(
    "half",
    chunksOf(bytes("x"), () => rest.promise),
  );
  expect((await replay(source)).streams).toEqual(["first", "second"]);
  await until(() => !streams.has("second"));
  rest.resolve(bytes("y"));
  await writing;
});

it("scans all of a folder whose database is reopened midway", async () => {
  const partition = await (await openStore(temporaryFolder())).open(0);
  await partition.write(Array.from({ length: 5000 }, (_, i) => [`${i}`, Buffer.alloc(1000)]));
  const keys = new Set();
  for await (const records of partition.scanRecords()) {
    // A load of this size ends by reopening the database.
    if (keys.size === 0) for await (const page of partition.load()) expect(page).toBeDefined();
    for (const [key] of records) keys.add(key);
  }
  expect(keys.size).toBe(5000);
});

it("reports the records that a folder has lost from a damaged table", async () => {
  const folder = temporaryFolder();
  const first = await openStore(folder);
  await (
    await first.open(0)
  ).write(Array.from({ length: 500 }, (_, i) => [`~${i}`, Buffer.alloc(500)]));
  await first.close();
  // LevelDB turns its log into a table when it is opened.
  await recordsIn(folder, 0);
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  const table = paths.find((path) => path.endsWith(".ldb") && statSync(path).size > 200_000);
  writeFileSync(table, readFileSync(table).fill(255, 100_000, 110_000));
  const warnings = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warnings.mockRestore());

  const partition = closing(await (await openStore(folder)).store.openPartition(0));
  const { damage } = await replay(new BackupSource(partition, closing(new Spool())));
  expect(damage).toContainEqual(expect.stringMatching(/\.ldb was damaged, and some .* are lost/));
});
