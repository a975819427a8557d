import { once } from "node:events";
import { cpSync, mkdirSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { claimStore } from "../../../dist/store/index.js";
import { temporaryFolder } from "../../support/resources.js";
import { bytes, openStore, readAll, recordsIn, startChild, storeError } from "../support.js";

const IN_USE = storeError(/another manager is using/);

describe("claiming a folder", () => {
  it("makes it, and nothing in it for partitions that are only read", async () => {
    const folder = join(temporaryFolder(), "new", "data");
    const opened = await openStore(folder);
    for (let index = 0; index < 64; index++) await (await opened.open(index)).listStreams();
    await opened.close();
    expect(readdirSync(folder)).toEqual(["slotyard.json", "slotyard.lock"]);
    expect(readFileSync(join(folder, "slotyard.json"), "utf8")).toBe('{"format":2}\n');
  });

  it("refuses this process by any path or thread, and still keeps other processes out", async () => {
    const folder = temporaryFolder();
    const link = join(temporaryFolder(), "link");
    symlinkSync(folder, link);
    const claim = await claimStore(folder);
    await expect(claimStore(folder)).rejects.toMatchObject(IN_USE);
    await expect(claimStore(link)).rejects.toMatchObject(IN_USE);
    const index = new URL("../../../dist/store/index.js", import.meta.url).href;
    const source = `import(${JSON.stringify(index)}).then((m) => m.claimStore(${JSON.stringify(folder)}))`;
    expect((await once(new Worker(source, { eval: true }), "error"))[0]).toMatchObject(IN_USE);

    const child = startChild();
    await expect(child.ask("claim", folder)).rejects.toMatchObject(IN_USE);
    await claim.release();
    expect(await child.ask("claim", folder)).toBe("claimed");
  });

  it("works as soon as the holder is killed", async () => {
    const folder = temporaryFolder();
    const child = startChild();
    await child.ask("claim", folder);
    await expect(claimStore(folder)).rejects.toMatchObject(IN_USE);
    await child.kill();
    expect(await recordsIn(folder, 0)).toEqual({});
  });

  it.each([
    ["slotyard.json", '{"format":3}', /has format 3, .* upgrade slotyard/],
    ["slotyard.json", '{"form', /slotyard.json is damaged/],
    ["slotyard.json", "null", /slotyard.json is damaged/],
    ["notes.txt", "", /not a slotyard folder: it holds "notes.txt"/],
  ])("refuses a folder whose %s holds %j, and leaves it as it is", async (name, text, message) => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, name), text);
    await expect(claimStore(folder)).rejects.toMatchObject(storeError(message));
    expect(readdirSync(folder)).toEqual([name]);
  });

  it("refuses a file", async () => {
    const file = join(temporaryFolder(), "file");
    writeFileSync(file, "");
    await expect(claimStore(file)).rejects.toMatchObject(
      storeError(/cannot use the folder .*EEXIST/),
    );
  });

  it("takes a fresh volume, and what a crash at the first start left", async () => {
    const folder = temporaryFolder();
    for (const name of ["lost+found", ".snapshot", "slotyard.lock"]) mkdirSync(join(folder, name));
    writeFileSync(join(folder, "slotyard.json.new"), '{"for');
    expect(await recordsIn(folder, 0)).toEqual({});
  });

  it("reads a folder that was written in format 1, and raises its marker before any write", async () => {
    const folder = temporaryFolder();
    cpSync(new URL("../fixtures/format-1", import.meta.url), folder, { recursive: true });
    const opened = await openStore(folder);
    expect(readFileSync(join(folder, "slotyard.json"), "utf8")).toBe('{"format":2}\n');
    const partition = await opened.open(7);
    expect(Object.fromEntries(partition.loaded)).toEqual({
      table: "1",
      "log 🧵": "2",
      "\ud83e": "",
    });
    expect(String(await readAll(partition.readStream("s-1")))).toBe("contents");
  });
});

describe("a partition's lock", () => {
  async function heldByChild() {
    const folder = temporaryFolder();
    const opened = await openStore(folder);
    const child = startChild();
    await child.ask("open", folder, 0);
    return { opened, child };
  }

  it("is waited for while a process that has it dies", async () => {
    const { opened, child } = await heldByChild();
    await child.ask("write", "key", "value");
    const opening = opened.open(0);
    await child.ask("write", "key", "last words");
    await child.kill();
    expect((await opening).loaded.get("key")).toBe("last words");
  });

  it("is not waited for without end", async () => {
    const { opened, child } = await heldByChild();
    await child.ask("write", "key", "value");
    let now = performance.now();
    const clock = vi.spyOn(performance, "now").mockImplementation(() => (now += 2000));
    onTestFinished(() => clock.mockRestore());
    await expect(opened.open(0)).rejects.toMatchObject(storeError(/another process still has/));
  });

  it("is not handed out twice in one process", async () => {
    const opened = await openStore(temporaryFolder());
    await opened.open(0);
    await expect(opened.open(0)).rejects.toMatchObject(storeError(/is open already/));
  });

  it("stops writes on top of records that were never loaded", async () => {
    const { opened, child } = await heldByChild();
    const partition = await opened.open(0);
    await child.ask("write", "key", "value");
    await child.kill();
    const writing = partition.write([["key", bytes("other")]]);
    await expect(writing).rejects.toMatchObject(storeError(/something else has changed/));
  });
});
