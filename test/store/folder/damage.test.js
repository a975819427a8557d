import { randomBytes } from "node:crypto";
import { cpSync, readFileSync, readdirSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { createStore } from "../../../dist/store/index.js";
import { temporaryFolder } from "../../support/resources.js";
import { bytes, loadAll, openStore, recordsIn, storeError } from "../support.js";

const recordsOf = (folder) => join(folder, "partitions", "00", "records");
const fileIn = (folder, ending) =>
  join(
    recordsOf(folder),
    readdirSync(recordsOf(folder)).find((name) => name.endsWith(ending)),
  );

/** A closed store with twenty writes, which fill several blocks of its log. */
async function filledFolder() {
  const folder = temporaryFolder();
  const opened = await openStore(folder);
  const partition = await opened.open(0);
  for (let i = 0; i < 20; i++) await partition.write([[`${i}`, randomBytes(5000)]]);
  await opened.close();
  return folder;
}

function flipBit(file, share) {
  const content = readFileSync(file);
  content[Math.floor(content.length * share)] ^= 1;
  writeFileSync(file, content);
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

  it.each([0, 0.2, 0.5])(
    "is refused, each time, for a bit flipped %d of the way into its log",
    async (share) => {
      const folder = await filledFolder();
      flipBit(fileIn(folder, ".log"), share);
      const refusal = storeError(/damaged: writes are missing from the middle of its log. Restore/);
      await expect(recordsIn(folder, 0)).rejects.toMatchObject(refusal);
      await expect(recordsIn(folder, 0)).rejects.toMatchObject(refusal);
      rmSync(join(folder, "partitions", "00"), { recursive: true });
      expect(await recordsIn(folder, 0)).toEqual({});
    },
  );

  it("warns, once, of acknowledged writes that are missing from the end of its log", async () => {
    const folder = await filledFolder();
    flipBit(fileIn(folder, ".log"), 0.87);
    const warnings = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => warnings.mockRestore());
    expect(Object.keys(await recordsIn(folder, 0))).toHaveLength(17);
    await recordsIn(folder, 0);
    expect(warnings.mock.calls.map(([text]) => text)).toEqual([
      expect.stringMatching(/last 3 writes/),
    ]);
  });

  it.each([
    ["a bit flipped in a table", (folder) => flipBit(fileIn(folder, ".ldb"), 0.5)],
    ["a bit flipped in a table's index", (folder) => flipBit(fileIn(folder, ".ldb"), 0.999)],
    ["a bit flipped in a table's footer", (folder) => flipBit(fileIn(folder, ".ldb"), 0.99999)],
    ["a record that a flipped bit hides", hideRecord],
    ["a changed record that a compaction has copied", changeRecord],
    ["a missing table", (folder) => rmSync(fileIn(folder, ".ldb"))],
    ["a missing CURRENT", (folder) => rmSync(fileIn(folder, "CURRENT"))],
  ])("is refused for %s", async (_, damage) => {
    const folder = await filledFolder();
    // A restart turns the log into a table.
    await recordsIn(folder, 0);
    await damage(folder);
    await expect(recordsIn(folder, 0)).rejects.toMatchObject(storeError(/is damaged/));
  });
});
