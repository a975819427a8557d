import { randomBytes } from "node:crypto";
import { cpSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { describe, expect, it } from "vitest";
import { createStore } from "../../../dist/store/index.js";
import { temporaryFolder } from "../../support/resources.js";
import { until } from "../../support/wait.js";
import { bytes, loadAll, openStore, recordsIn, storeError } from "../support.js";
import { collectWarnings, editFile, fileIn, filesIn, flipBit, recordsOf } from "./support.js";

/** A closed store with twenty writes, which fill several blocks of its log. */
async function filledFolder() {
  const folder = temporaryFolder();
  const opened = await openStore(folder);
  const partition = await opened.open(0);
  for (let i = 0; i < 20; i++) await partition.write([[`${i}`, randomBytes(5000)]]);
  await opened.close();
  return folder;
}

/** Gives the record "7" a sequence number that is too high, so that LevelDB ignores the record. */
function hideRecord(folder) {
  const table = readFileSync(fileIn(folder, ".ldb"));
  // The key, the type 1, and the sequence number 22 in seven bytes.
  table[table.indexOf("7\x01\x16\0\0\0\0\0\0") + 5] ^= 1;
  writeFileSync(fileIn(folder, ".ldb"), table);
}

async function changeRecord(folder) {
  const level = new ClassicLevel(recordsOf(folder), {
    valueEncoding: "buffer",
    compression: false,
  });
  const value = await level.get("7");
  value[100] ^= 1;
  await level.put("7", value);
  await level.close();
}

describe("a damaged folder", () => {
  it("has every earlier write, and takes new ones, wherever the last one was cut", async () => {
    const folder = temporaryFolder();
    const opened = await openStore(folder);
    const partition = await opened.open(0);
    await partition.write([["a", bytes("1")]]);
    const acknowledged = readFileSync(fileIn(folder, ".log")).length;
    await partition.write([
      ["a", undefined],
      ["b", bytes("2")],
    ]);
    await opened.close();

    async function restart(copy, changes) {
      const store = await createStore(copy);
      await store.open();
      const reopened = await store.openPartition(0);
      const records = await loadAll(reopened);
      await reopened.write(changes);
      await reopened.close();
      return Object.fromEntries(records);
    }
    const whole = readFileSync(fileIn(folder, ".log")).length;
    const cuts = Array.from({ length: whole - acknowledged }, async (_, kept) => {
      const copy = temporaryFolder();
      cpSync(recordsOf(folder), recordsOf(copy), { recursive: true });
      truncateSync(fileIn(copy, ".log"), acknowledged + kept);
      return [await restart(copy, [["c", bytes("3")]]), await restart(copy, [])];
    });
    expect(cuts.length).toBeGreaterThan(40);
    expect(await Promise.all(cuts)).toEqual(cuts.map(() => [{ a: "1" }, { a: "1", c: "3" }]));
  });

  it.each([0, 0.2, 0.5, 0.99])(
    "is refused, each time, for a bit flipped %d of the way into its log",
    async (share) => {
      const folder = await filledFolder();
      flipBit(fileIn(folder, ".log"), share);
      const refusal = storeError(/\d.log does not match its checksums. Run "slotyard repair /);
      await expect(recordsIn(folder, 0)).rejects.toMatchObject(refusal);
      await expect(recordsIn(folder, 0)).rejects.toMatchObject(refusal);
      rmSync(join(folder, "partitions", "00"), { recursive: true });
      expect(await recordsIn(folder, 0)).toEqual({});
    },
  );

  it("warns, once, of acknowledged writes that are missing from the end of its log", async () => {
    const folder = await filledFolder();
    truncateSync(fileIn(folder, ".log"), 88_000);
    const warnings = collectWarnings();
    expect(Object.keys(await recordsIn(folder, 0))).toHaveLength(17);
    await recordsIn(folder, 0);
    expect(warnings).toEqual([expect.stringMatching(/last 3 writes/)]);
  });

  it.each([
    ["a bit flipped in a table", (folder) => flipBit(fileIn(folder, ".ldb"), 0.5)],
    ["a bit flipped in a table's index", (folder) => flipBit(fileIn(folder, ".ldb"), 0.999)],
    ["a bit flipped in a table's footer", (folder) => flipBit(fileIn(folder, ".ldb"), 0.99999)],
    ["a record that a flipped bit hides", hideRecord],
  ])("recovers every record, and warns once, after %s", async (_, damage) => {
    const folder = await filledFolder();
    // A restart turns the log into a table.
    const records = await recordsIn(folder, 0);
    damage(folder);
    const damaged = readFileSync(fileIn(folder, ".ldb"));
    const warnings = collectWarnings();
    expect(await recordsIn(folder, 0)).toEqual(records);
    expect(await recordsIn(folder, 0)).toEqual(records);
    expect(warnings).toEqual([expect.stringMatching(/ldb was damaged.*were recovered/)]);
    expect(readFileSync(/kept as (\S+)\./.exec(warnings[0])[1]).equals(damaged)).toBe(true);
  });

  const cutInHalf = (file) => truncateSync(file, statSync(file).size >> 1);

  it.each([
    ["a changed record that a compaction has copied", changeRecord],
    [
      "a blank sector in a table",
      (folder) => editFile(fileIn(folder, ".ldb"), (table) => table.fill(0, 8192, 12_288)),
    ],
    ["a table that is cut short", (folder) => cutInHalf(fileIn(folder, ".ldb"))],
    ["a missing table", (folder) => rmSync(fileIn(folder, ".ldb"))],
    ["a missing CURRENT", (folder) => rmSync(fileIn(folder, "CURRENT"))],
    ["a MANIFEST that is cut short", (folder) => cutInHalf(fileIn(folder, "MANIFEST"))],
  ])("is refused for %s", async (_, damage) => {
    const folder = await filledFolder();
    await recordsIn(folder, 0);
    await damage(folder);
    await expect(recordsIn(folder, 0)).rejects.toMatchObject(storeError(/is damaged.*repair/));
  });

  it("keeps a table that its MANIFEST has lost track of", async () => {
    const folder = temporaryFolder();
    const partition = await (await openStore(folder)).open(0);
    await partition.write([["a", Buffer.alloc(3 << 20)]]);
    const { size } = statSync(fileIn(folder, "MANIFEST"));
    await partition.write([["b", bytes("2")]]);
    await until(() => filesIn(folder, ".log").length === 1);
    await partition.close();
    truncateSync(fileIn(folder, "MANIFEST"), size);
    const store = await createStore(folder);
    await store.open();
    await expect(store.openPartition(0)).rejects.toMatchObject(storeError(/is cut short/));
    expect(filesIn(folder, ".ldb")).toHaveLength(1);
  });
});
