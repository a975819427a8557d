import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { Client, Manager } from "slotyard";
import { expect, it } from "vitest";
import { contentsOf, filesUnder } from "../../repair/support.js";
import { flipBit } from "../../store/folder/support.js";
import { describeWith } from "../../support/programs.js";
import { closing, temporaryFolder } from "../../support/resources.js";
import { CONTROL, UNSAFE_TEXT, jsonLines, onTerminal, oneLineError, slotyard } from "../support.js";

async function folderWithJobs(id = "video") {
  const store = temporaryFolder();
  const manager = new Manager({ store, port: 0 });
  await manager.start();
  const client = new Client({ manager });
  await client.queue("mail").add({ file: Readable.from([Buffer.alloc(999)]) }, { id });
  await client.queue("mail").add("plain");
  await client.close();
  await manager.close();
  return {
    store,
    stream: join(
      store,
      filesUnder(store).find((name) => name.endsWith(".crc")),
    ),
  };
}

it("names a damaged stream and its job, and calls the folder sound once it is repaired", async () => {
  const { store, stream } = await folderWithJobs(UNSAFE_TEXT);
  flipBit(stream, 0.5);
  const checked = await slotyard(["check", store]);
  expect(checked).toMatchObject({ code: 7, stderr: "" });
  expect(checked.stdout).toMatch(
    /^damage: the stream .*crc is damaged.*\nloss: .*"mail".*\n.*slotyard repair/,
  );
  expect(checked.stdout).not.toMatch(CONTROL);

  const repaired = await slotyard(["repair", store, "--json"]);
  const [damage, loss, summary] = jsonLines(repaired.stdout);
  expect(repaired.code).toBe(0);
  expect(damage).toMatchObject({ type: "damage", path: expect.stringMatching(/crc$/) });
  expect(loss).toMatchObject({ type: "loss", what: "stream", queue: "mail", id: UNSAFE_TEXT });
  expect(summary).toMatchObject({ type: "summary", folder: store, jobs: 2, damaged: 1, lost: 1 });
  expect(filesUnder(summary.kept[0])).toEqual(["report.jsonl", expect.stringMatching(/crc$/)]);
  const report = readFileSync(join(summary.kept[0], "report.jsonl"), "utf8");
  expect(jsonLines(`${report}\n`)).toEqual([damage, loss]);

  const sound = { code: 0, stdout: `${store} is sound, and has 2 jobs\n` };
  expect(await slotyard(["check", store])).toMatchObject(sound);
});

it.each(["check", "repair"])(
  "refuses to %s a folder that is in use, foreign or newer",
  async (verb) => {
    const [used, foreign, newer] = [temporaryFolder(), temporaryFolder(), temporaryFolder()];
    await closing(new Manager({ store: used, port: 0 })).start();
    writeFileSync(join(newer, "slotyard.json"), '{"format":3}');
    const before = contentsOf(newer);
    expect(
      await Promise.all([used, foreign, newer].map((folder) => slotyard([verb, folder]))),
    ).toMatchObject([
      oneLineError(1, /a manager is using .*; stop it first/),
      oneLineError(1, /is not a slotyard folder/),
      oneLineError(1, /names format 3.*upgrade slotyard/),
    ]);
    expect([contentsOf(foreign), contentsOf(newer)]).toEqual([[], before]);
  },
);

describeWith(["script"], "a repair on a terminal", () => {
  it("shows a progress bar, and erases it for each finding", async () => {
    const { store, stream } = await folderWithJobs();
    rmSync(stream);
    const { stdout } = await onTerminal(["repair", store]).ended;
    expect(stdout).toMatch(/\[[#-]+\] \d+%.*\r.\[Kloss: the job "video"/);
  });
});
