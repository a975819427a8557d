import { randomBytes } from "node:crypto";
import fs, { appendFileSync, mkdirSync, readdirSync, realpathSync, statSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Compactor } from "../../../dist/store/folder/compactor.js";
import { partitionPaths } from "../../../dist/store/folder/paths.js";
import { temporaryFolder } from "../../support/resources.js";
import { bytes, chunksOf, openStore, recordsIn, storeError } from "../support.js";

/** Replaces a function of `node:fs/promises` until the test ends. */
function replace(name, implementation) {
  const spy = vi.spyOn(fs.promises, name).mockImplementation(implementation);
  syncBuiltinESMExports();
  onTestFinished(() => (spy.mockRestore(), syncBuiltinESMExports()));
}

const sizeOf = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0)
    .reduce((sum, size) => sum + size, 0);

describe("a folder on a small disk", () => {
  const DISK_BYTES = 24 << 20;
  const FULL = storeError(/too full for new jobs and streams/);
  const value = randomBytes(10_000);
  const batch = (n, value) => Array.from({ length: 50 }, (_, i) => [`job ${n} ${i}`, value]);

  it("refuses new records while there is still room to work off those that it has", async () => {
    const folder = temporaryFolder();
    const free = () => DISK_BYTES - sizeOf(folder);
    replace("statfs", async () => ({ bsize: 1, blocks: DISK_BYTES, bavail: free() }));
    const partition = await (await openStore(folder)).open(0);
    let batches = 0;
    const fill = async () => {
      for (; free() > 0; batches++) await partition.write(batch(batches, value));
    };
    await expect(fill()).rejects.toMatchObject(FULL);
    expect(batches).toBeGreaterThan(8);
    const stream = partition.writeStream("s", chunksOf(Buffer.alloc(8 << 20)));
    await expect(stream).rejects.toMatchObject(FULL);

    for (const outcome of [value, undefined]) {
      for (let n = 0; n < batches; n++) {
        await partition.write(batch(n, outcome), { evenIfFull: true });
        expect(free()).toBeGreaterThan(0);
      }
    }
    await partition.write(batch(0, value));
  });

  it("takes new records if the file system does not report its size", async () => {
    replace("statfs", async () => ({ bsize: 512, blocks: 0, bavail: 0 }));
    const partition = await (await openStore(temporaryFolder())).open(0);
    await expect(partition.write(batch(0, value))).resolves.toBeUndefined();
  });
});

it("syncs a new database's folder and every parent, even those that a crash left unsynced", async () => {
  const root = realpathSync(temporaryFolder());
  const names = ["new", "data", "partitions", "00", "records"];
  const folders = [0, 1, 2, 3, 4, 5].map((depth) => join(root, ...names.slice(0, depth)));
  const opened = await openStore(folders[2]);
  mkdirSync(folders[5], { recursive: true });
  const { open } = fs.promises;
  const synced = [];
  replace("open", async (path, ...rest) => {
    const handle = await open(path, ...rest);
    const sync = handle.sync.bind(handle);
    return Object.assign(handle, { sync: () => (synced.push(path), sync()) });
  });
  await (await opened.open(0)).write([["key", bytes("value")]]);
  expect(synced).toEqual(expect.arrayContaining(folders));
});

it("starts LevelDB's LOG and MANIFEST afresh once the LOG has grown large", async () => {
  const folder = temporaryFolder();
  const opened = await openStore(folder);
  const partition = await opened.open(0);
  const records = join(folder, "partitions", "00", "records");
  const manifests = () => readdirSync(records).filter((name) => name.startsWith("MANIFEST"));
  await partition.write([["first", bytes("1")]]);
  const before = manifests();
  // The LOG file is padded here, because real writes would need many gigabytes to grow it this
  // much.
  appendFileSync(join(records, "LOG"), Buffer.alloc(1 << 20, "\n"));
  await partition.write([["second", Buffer.alloc(5 << 20)]]);
  await partition.write([["third", bytes("3")]]);
  expect(statSync(join(records, "LOG")).size).toBeLessThan(10_000);
  expect(manifests()).not.toContain(before[0]);
  await opened.close();
  expect(Object.keys(await recordsIn(folder, 0))).toEqual(["first", "second", "third"]);
});

it("makes writes wait for a compaction that they would keep from ending", async () => {
  const compactor = new Compactor(partitionPaths(temporaryFolder(), 0));
  let finish;
  const level = {
    approximateSize: async () => 1 << 20,
    compactRange: () => new Promise((resolve) => (finish = resolve)),
  };
  compactor.countRecord("key", Buffer.alloc(1 << 20));
  const reclaiming = compactor.reclaim(level);
  await expect.poll(() => finish).toBeDefined();
  expect(compactor.admitWrite(4 << 20)).toBeUndefined();
  const waiting = compactor.admitWrite(4 << 20);
  expect(waiting).toBeInstanceOf(Promise);
  finish();
  await Promise.all([waiting, reclaiming]);
  expect(compactor.admitWrite(64 << 20)).toBeUndefined();
});
