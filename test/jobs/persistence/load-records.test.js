import { expect, it } from "vitest";
import { forEachInSteps } from "../../../dist/base/async/time-slicing.js";
import { loadRecords } from "../../../dist/jobs/persistence/load-records.js";
import { defineRecordKind } from "../../../dist/jobs/persistence/record-kind.js";

/** Returns a kind that decodes JSON and appends each record to the partition's `restored` list. */
function kindWith(prefix) {
  return defineRecordKind({
    prefix,
    decode: (name, value) => [prefix, name, JSON.parse(value)],
    restore: ({ restored }, records) => forEachInSteps(records, (each) => restored.push(each)),
  });
}

function storeWith(...batches) {
  const encode = ([key, text]) => [key, Buffer.from(text)];
  return { load: () => batches.map((batch) => Object.entries(batch).map(encode)) };
}

it("restores the kinds in their registered order, whatever order the store gives", async () => {
  const partition = { index: 3, restored: [] };
  const store = storeWith({ bx: "1", ay: "2" }, { bz: "3" });
  await loadRecords(store, [kindWith("a"), kindWith("b")], partition);
  expect(partition.restored).toEqual([
    ["a", "y", 2],
    ["b", "x", 1],
    ["b", "z", 3],
  ]);
});

it.each([
  [
    "of an unregistered kind",
    { zx: "1" },
    /"zx" of partition 3 is damaged: it is of no known kind/,
  ],
  ["that cannot be decoded", { ax: "{" }, /"ax" of partition 3 is damaged: .*JSON/],
])("names a record %s, and restores nothing", async (_, batch, message) => {
  const partition = { index: 3, restored: [] };
  const loading = loadRecords(storeWith({ aw: "0" }, batch), [kindWith("a")], partition);
  await expect(loading).rejects.toMatchObject({
    code: "ERR_STORE",
    message: expect.stringMatching(message),
  });
  expect(partition.restored).toEqual([]);
});

it("refuses two kinds with the same prefix", async () => {
  const loading = loadRecords(storeWith(), [kindWith("a"), kindWith("a")], { index: 0 });
  await expect(loading).rejects.toThrow("two record kinds use the prefix a");
});
