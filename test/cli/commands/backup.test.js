import { readdirSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { expect, it } from "vitest";
import { DamagedRecordError } from "../../../dist/store/failure.js";
import { mapStore, newPath } from "../../backup/support.js";
import { counts, openClient, startManager } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { fileWith, jsonLines, onTerminal, oneLineError, slotyard } from "../support.js";

async function start(hooks) {
  const store = mapStore(hooks);
  const { url } = await startManager({ store });
  await openClient({ url }).queue("q").addAll([1, 2, 3]);
  return { store, url, file: newPath() };
}

it("saves a backup and restores it, and describes both as JSON", async () => {
  const [{ url, file }, folder] = [await start(), newPath("store")];
  const saved = await slotyard(["backup", file, "--url", url, "--json"]);
  const bytes = statSync(file).size;
  const summary = { file, createdAt: expect.any(Number), bytes, streams: 0, damaged: 0 };
  expect([saved.code, jsonLines(saved.stdout)]).toEqual([0, [summary]]);
  expect(await slotyard(["restore", file, "--store", folder, "--json"])).toEqual(saved);
  const queue = openClient({ url: (await startManager({ store: folder })).url }).queue("q");
  expect(await queue.counts()).toEqual(counts({ waiting: 3 }));
});

it("fails at a damaged record, unless it is told to skip it, and says so again at a restore", async () => {
  const { store, url, file } = await start();
  store.partitions[0].records.set("x", new DamagedRecordError("x is damaged"));
  expect(await slotyard(["backup", file, "--url", url])).toMatchObject(
    oneLineError(1, /x is damaged; no backup was written; give --skip-damaged/),
  );
  const module = new URL("../../backup/map-store.js", import.meta.url);
  const outcome = {
    code: 0,
    stdout: expect.stringMatching(/, without 1 damaged item\n$/),
    stderr: "left out: x is damaged\n",
  };
  expect(await slotyard(["backup", file, "--url", url, "--skip-damaged"])).toMatchObject(outcome);
  const storeFile = fileWith(JSON.stringify({ module }));
  expect(await slotyard(["restore", file, "--store-file", storeFile])).toMatchObject(outcome);
});

it("says what is wrong with a restore's arguments", async () => {
  const [file, store] = [fileWith("some other file's contents"), newPath("store")];
  expect(await slotyard(["restore", file])).toMatchObject(oneLineError(2, /--store/));
  expect(await slotyard(["restore", file, "-s", store])).toMatchObject(
    oneLineError(1, /is not a slotyard backup/),
  );
});

describeWith(["script"], "a backup on a terminal", () => {
  it("shows a progress bar, and removes its temporary file at Ctrl-C", async () => {
    const { url, file } = await start({ scanned: () => new Promise(() => {}) });
    const { child, ended, shows } = onTerminal(["backup", file, "--url", url]);
    await shows(/\[[#-]+\] [1-9]\d*%/);
    child.stdin.write("\x03");
    expect(await ended).toMatchObject({ code: 130, stdout: expect.stringContaining("SIGINT") });
    expect(readdirSync(dirname(file))).toEqual([]);
  });
});
