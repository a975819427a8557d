import { cpSync, existsSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { expect, it, onTestFinished } from "vitest";
import { readManifest } from "../../../dist/store/folder/leveldb/manifest.js";
import { createStore } from "../../../dist/store/index.js";
import { temporaryFolder } from "../../support/resources.js";
import { until } from "../../support/wait.js";
import { bytes, storeError } from "../support.js";
import { collectWarnings, editFile, filesIn, partitionOf, recordsOf } from "./support.js";

const keyOf = (n) => `~d${1e6 + n}`;
const valueOf = (n) => Buffer.alloc(1000, `value ${n};`);

async function open(folder) {
  const store = await createStore(folder);
  await store.open();
  const partition = await store.openPartition(0);
  onTestFinished(() => partition.close());
  return partition;
}

async function load(partition) {
  const keys = [];
  for await (const batch of partition.load({ skipOnDemand: true })) {
    keys.push(...batch.map(([key]) => key));
  }
  return keys;
}

/** A closed store with one loaded record, and thousands of on-demand ones that are in tables. */
async function filledFolder(thousands) {
  const folder = temporaryFolder();
  const partition = await open(folder);
  await partition.write([["loaded", bytes("1")]]);
  for (let from = 0; from < thousands * 1000; from += 1000) {
    await partition.write(
      Array.from({ length: 1000 }, (_, i) => [keyOf(from + i), valueOf(from + i)]),
    );
  }
  await partition.close();
  // No compaction is due after this one, so none can race with the scrubber.
  const level = new ClassicLevel(recordsOf(folder), { compression: false });
  await level.open();
  await level.compactRange("", "\x7f");
  await level.close();
  return folder;
}

/** Calls `change` with each table that holds record `n`, and the position of its value. */
function damage(folder, n, change) {
  for (const table of filesIn(folder, ".ldb")) {
    const at = readFileSync(table).indexOf(valueOf(n));
    if (at >= 0) editFile(table, (content) => change(content, at));
  }
}

it("fails only the records in a blank stretch of a table, and goes on taking writes", async () => {
  const folder = await filledFolder(1);
  damage(folder, 500, (table, at) => table.fill(0, at + 500, at + 2500));
  const warnings = collectWarnings();
  const partition = await open(folder);
  expect(await load(partition)).toEqual(["loaded"]);
  expect(warnings).toEqual([expect.stringMatching(/ldb was damaged.*are lost.*slotyard repair/)]);
  const numbers = Array.from({ length: 1000 }, (_, n) => n);
  const values = await partition.readRecords(numbers.map(keyOf));
  const failed = numbers.filter((n) => values[n] instanceof Error || !valueOf(n).equals(values[n]));
  expect(failed).toEqual([500, 501, 502]);
  expect(values[500]).toMatchObject(storeError(/"~d1000500" in .* does not match its checksum/));
  expect(values[501]).toMatchObject(storeError(/"~d1000501" in .* was lost from \d+.ldb/));
  await partition.write([[keyOf(501), bytes("new")]]);
  expect(Buffer.concat(await partition.readRecords([keyOf(501)]))).toEqual(bytes("new"));
});

it("leaves a large store's tables for a read or the scrubber to verify, unless it has cause for suspicion", async () => {
  const original = await filledFolder(20);
  // Startup verifies the first tables in this list, and a few blocks of the last one.
  const { tables } = await readManifest(recordsOf(original));
  const n = Number(tables.at(-2).last.slice(2)) - 1e6 - 100;
  // The key's length becomes too short for a key, on which LevelDB would abort the process.
  damage(original, n, (table, at) => {
    const headerAt = table.lastIndexOf(Buffer.from([0xec, 0x07]), at) - 2;
    table[headerAt + 1] = 1;
  });
  const warnings = collectWarnings();
  const recovered = [expect.stringMatching(/were recovered/)];
  const marker = (folder) => join(partitionOf(folder), "unverified");
  /** Returns a copy in which the damage has left no trace in the tables' times, as a disk's would. */
  function copy() {
    const folder = temporaryFolder();
    cpSync(original, folder, { recursive: true });
    for (const table of filesIn(folder, ".ldb")) utimesSync(table, 1, 1);
    return folder;
  }

  const read = await open(copy());
  expect(warnings).toEqual([]);
  expect(await read.readRecords([keyOf(n)])).toEqual([valueOf(n)]);
  expect(warnings.splice(0)).toEqual(recovered);

  const scrubbed = copy();
  const partition = await open(scrubbed);
  expect(existsSync(marker(scrubbed))).toBe(true);
  await load(partition);
  await until(() => !existsSync(marker(scrubbed)));
  expect(warnings.splice(0)).toEqual(recovered);

  const aborted = copy();
  writeFileSync(marker(aborted), "");
  writeFileSync(join(recordsOf(aborted), "LOG"), "Compacting 1@1 + 1@2 files\n");
  await open(aborted);
  expect(warnings.splice(0)).toEqual(recovered);

  await open(original);
  expect(warnings).toEqual(recovered);
});
