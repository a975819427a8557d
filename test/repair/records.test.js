// These tests use records that are not jobs, to compare what a repair saves with a plain model.
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { checkFolder, repairFolder } from "../../dist/repair/index.js";
import {
  editFile,
  fileIn,
  filesIn,
  flipBit,
  partitionOf,
  recordsOf,
} from "../store/folder/support.js";
import { bytes, openStore, recordsIn, storeError } from "../store/support.js";
import { temporaryFolder } from "../support/resources.js";
import { contentsOf, findingsOf, folderWith, readFiles } from "./support.js";

/** A closed store whose two tables and log each replace and delete some records of the one before. */
async function makeLayers() {
  const folder = temporaryFolder();
  const model = {};
  for (const round of [0, 1, 2]) {
    const opened = await openStore(folder);
    const partition = await opened.open(0);
    for (let write = 0; write < 4; write++) {
      const changes = [];
      for (let n = write; n < 120; n += 4 * (round + 1)) {
        const [key, text] = [`x${100 + n}é`, `round ${round} of ${n};`.repeat(70)];
        const isDeleted = round > 0 && n % 5 === round;
        changes.push([key, isDeleted ? undefined : bytes(text)]);
        if (isDeleted) delete model[key];
        else model[key] = text;
      }
      await partition.write(changes);
    }
    await opened.close();
  }
  return { files: readFiles(folder), model };
}

let layers;
async function layeredFolder() {
  const { files, model } = await (layers ??= makeLayers());
  return { folder: folderWith(files), model };
}

const cutInHalf = (file) => truncateSync(file, statSync(file).size >> 1);
const newestTable = (folder) => filesIn(folder, ".ldb").at(-1);
const differingKeys = (a, b) => Object.keys({ ...a, ...b }).filter((key) => a[key] !== b[key]);

async function expectRepaired(folder, pattern) {
  const before = contentsOf(folder);
  const findings = await findingsOf(checkFolder, folder);
  expect(findings[0].message).toMatch(pattern);
  expect(contentsOf(folder)).toEqual(before);
  expect(await findingsOf(repairFolder, folder)).toEqual(findings);
  expect(await findingsOf(checkFolder, folder)).toEqual([]);
  return recordsIn(folder, 0);
}

describe("a repair", () => {
  it.each([
    ["a missing CURRENT", (folder) => rmSync(fileIn(folder, "CURRENT")), /CURRENT is missing/],
    ["a cut MANIFEST", (folder) => cutInHalf(fileIn(folder, "MANIFEST")), /MANIFEST-\d+ is cut/],
    ["a cut format file", (folder) => cutInHalf(join(folder, "slotyard.json")), /json should hold/],
    [
      "a flipped table",
      (folder) => flipBit(newestTable(folder), 0.5),
      /ldb does not.*no record is lost/,
    ],
    [
      "a flipped length in a log",
      (folder) => editFile(fileIn(folder, ".log"), (log) => (log[5] ^= 64)),
      /no record is lost/,
    ],
    [
      "a table without its footer",
      (folder) => truncateSync(newestTable(folder), statSync(newestTable(folder)).size - 60),
      /no record is lost/,
    ],
    [
      "too high a count of writes",
      (folder) => writeFileSync(join(partitionOf(folder), "acknowledged"), "13\n"),
      /lacks the last 1 .*acknowledged/,
    ],
  ])("saves the newest version of every record after %s", async (_, damage, pattern) => {
    const { folder, model } = await layeredFolder();
    damage(folder);
    expect(differingKeys(await expectRepaired(folder, pattern), model)).toEqual([]);
  });

  it.each([
    ["table", ".ldb", "round 0 of 47;"],
    ["log", ".log", "round 2 of 25;"],
  ])(
    "loses only the record in a blank stretch of a %s, and keeps the damaged file",
    async (_, kind, text) => {
      const { folder, model } = await layeredFolder();
      const file = fileIn(folder, kind);
      editFile(file, (content) =>
        content.fill(0, content.indexOf(text), content.indexOf(text) + 99),
      );
      const damaged = readFileSync(file);
      const records = await expectRepaired(
        folder,
        /does not match its checksums; some jobs or settings may be lost/,
      );
      // A damaged write's deletions are not applied.
      const changed = differingKeys(records, model).filter((key) => key in model);
      expect(changed).toEqual([`x${100 + Number(/(\d+);/.exec(text)[1])}é`]);
      expect(
        readFileSync(file.replace("records", join("damaged", "records"))).equals(damaged),
      ).toBe(true);
    },
  );

  it("saves what is left of an acknowledged write that was cut, but not of one that a crash cut", async () => {
    const folder = temporaryFolder();
    const opened = await openStore(folder);
    await (await opened.open(0)).write(["xa", "xb"].map((key) => [key, bytes(key.repeat(99))]));
    await opened.close();
    truncateSync(fileIn(folder, ".log"), 300);
    const crashed = temporaryFolder();
    cpSync(folder, crashed, { recursive: true });
    rmSync(join(partitionOf(crashed), "acknowledged"));
    expect(await findingsOf(repairFolder, crashed)).toEqual([]);
    expect(await recordsIn(crashed, 0)).toEqual({});
    expect(Object.keys(await expectRepaired(folder, /lacks the last 1/))).toEqual(["xa"]);
  });

  it.each([
    ["while it wrote the new records", ["repairing"]],
    ["before it moved the old records", ["repaired"]],
    ["after it moved the old records", ["repaired", "moves old"]],
    ["after it moved the new records", ["repaired", "moves old", "moves new"]],
  ])("can be run again if it was killed %s", async (_, [name, movesOld, movesNew]) => {
    const { folder, model } = await layeredFolder();
    const unfinished = join(partitionOf(folder), name);
    mkdirSync(unfinished);
    cpSync(recordsOf(folder), join(unfinished, "records"), { recursive: true });
    rmSync(fileIn(folder, "CURRENT"));
    if (movesOld) rmSync(recordsOf(folder), { recursive: true });
    if (movesNew) renameSync(join(unfinished, "records"), recordsOf(folder));
    await expect(recordsIn(folder, 0)).rejects.toMatchObject(storeError(/slotyard repair/));
    expect(await findingsOf(checkFolder, folder)).toHaveLength(1);
    await findingsOf(repairFolder, folder);
    expect(existsSync(unfinished)).toBe(false);
    expect(differingKeys(await recordsIn(folder, 0), model)).toEqual([]);
  });
});

it("opens a folder whose lock's own files are damaged", async () => {
  const { folder, model } = await layeredFolder();
  for (const name of ["inner", "outer"])
    writeFileSync(join(folder, "slotyard.lock", name, "CURRENT"), "?");
  expect(await findingsOf(checkFolder, folder)).toEqual([]);
  expect(differingKeys(await recordsIn(folder, 0), model)).toEqual([]);
});
