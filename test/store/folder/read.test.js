import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { expect, it } from "vitest";
import { temporaryFolder } from "../../support/resources.js";
import { bytes, openStore, storeError } from "../support.js";
import { recordsOf } from "./support.js";

it("answers reads during writes, and while the database is reopened", async () => {
  const folder = temporaryFolder();
  const partition = await (await openStore(folder)).open(0);
  await partition.write([["~a", bytes("1")]]);
  // A large LOG makes the write after the next one reopen the database.
  appendFileSync(join(recordsOf(folder), "LOG"), Buffer.alloc(1 << 20, "\n"));
  let isWriting = true;
  const writing = partition
    .write([["~b", Buffer.alloc(5 << 20)]])
    .then(() => partition.write([["~c", bytes("3")]]))
    .finally(() => (isWriting = false));
  while (isWriting) expect(Buffer.concat(await partition.readRecords(["~a"]))).toEqual(bytes("1"));
  await writing;
  await partition.close();
  await expect(partition.readRecords(["~a"])).rejects.toMatchObject(storeError(/is closed/));
});

it("fails only the key of a record that does not match its checksum", async () => {
  const folder = temporaryFolder();
  const opened = await openStore(folder);
  const first = await opened.open(0);
  await first.write(["~a", "~b"].map((key) => [key, bytes("value")]));
  await first.close();
  const level = new ClassicLevel(recordsOf(folder), {
    valueEncoding: "buffer",
    compression: false,
  });
  await level.put("~a", (await level.get("~a")).fill("V", 0, 1));
  await level.close();
  const second = await opened.store.openPartition(0);
  const [damaged, whole] = await second.readRecords(["~a", "~b"]).finally(() => second.close());
  expect(damaged).toMatchObject(storeError(/"~a" in .*00.records is damaged/));
  expect(Buffer.concat([damaged.remains, whole])).toEqual(bytes("Valuevalue"));
});
