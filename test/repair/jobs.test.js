import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { expect, it } from "vitest";
import { partitionOf } from "../../dist/model/partitions.js";
import { checkFolder, repairFolder } from "../../dist/repair/index.js";
import { DONE_ID, QUEUE, drain, missingFrom, storedFiles, textOf, withManager } from "./jobs.js";
import { findingsOf, folderWith } from "./support.js";

/** Deletes or garbles the first record with this prefix and text, in files that stay well formed. */
async function folderWithout(prefix, text, change) {
  const folder = folderWith(await storedFiles());
  const path = join(folder, "partitions", String(partitionOf(QUEUE)).padStart(2, "0"), "records");
  const level = new ClassicLevel(path, { valueEncoding: "buffer", compression: false });
  const records = await level.iterator({ gt: prefix, lt: `${prefix}~` }).all();
  const [key, value] = records.find((record) => record[1].includes(text));
  await (change === "deleted" ? level.del(key) : level.put(key, Buffer.concat([value, value])));
  await level.close();
  return folder;
}

it("finds nothing wrong with a sound store, and counts its jobs", async () => {
  const options = { onFinding: expect.unreachable, onProgress() {} };
  const summary = await repairFolder(folderWith(await storedFiles()), options);
  expect(summary).toEqual({ jobs: 121, damaged: 0, lost: 0, kept: [] });
});

it.each([
  ["the head of an index page", "deleted", "p", "", [], []],
  ["the base of an index page", "garbled", "~p", "", [], []],
  ["a job's record", "garbled", "~j", textOf("job-3"), [{ what: "job", id: "job-3" }], ["job-3"]],
  ["a job's record", "deleted", "~j", textOf("job-3"), [{ what: "job", id: undefined }], ["job-3"]],
  ["a job's data", "garbled", "~d", textOf("job-10"), [{ what: "data", id: "job-10" }], ["job-10"]],
  ["a job's result", "deleted", "~r", "", [{ what: "result", id: DONE_ID }], [DONE_ID]],
])(
  "says what is lost if %s is %s, and saves every other job",
  async (_, change, prefix, text, losses, lostIds) => {
    const folder = await folderWithout(prefix, text, change);
    const findings = await findingsOf(repairFolder, folder);
    expect(findings).not.toEqual([]);
    expect(findings.filter(({ type }) => type === "loss")).toMatchObject(
      losses.map((loss) => ({ ...loss, queue: QUEUE })),
    );
    expect(await findingsOf(checkFolder, folder)).toEqual([]);
    const outcome = await drain(folder);
    expect(missingFrom(outcome)).toEqual(lostIds);
    const codes = new Set(outcome.errors.map(({ code }) => code));
    expect([...codes]).toEqual(losses.some(({ what }) => what !== "job") ? ["ERR_STORE"] : []);
  },
);

it("makes a lost lane again, paused, so that its jobs can be loaded", async () => {
  const folder = await folderWithout("l", "", "deleted");
  const findings = await findingsOf(repairFolder, folder);
  expect(findings).toMatchObject([{ queue: QUEUE, message: expect.stringMatching(/lane "bulk"/) }]);
  const { lanes } = await withManager(folder, (queue) => queue.info());
  expect(lanes).toMatchObject([{ name: "bulk", paused: true }]);
  expect(missingFrom(await drain(folder))).toEqual([]);
});
