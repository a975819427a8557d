import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { createStore } from "../../../dist/store/index.js";
import { describeWith } from "../../support/programs.js";
import { until } from "../../support/wait.js";
import { temporaryFolder } from "../../support/resources.js";
import { bytes, openStore, recordsIn, startChild, storeError } from "../support.js";

async function childIn(folder) {
  const child = startChild();
  await child.ask("claim", folder);
  await child.ask("open", folder, 0);
  return child;
}

describeWith(["prlimit"], "a folder on a full disk", () => {
  const limitFiles = ({ pid }, size) =>
    execFileSync("prlimit", [`--pid=${pid}`, `--fsize=${size}:`]);

  it("refuses writes, takes them again once there is room, and loses none that it acknowledged", async () => {
    const folder = temporaryFolder();
    const child = await childIn(folder);
    const acknowledged = {};
    async function write(key) {
      const value = randomBytes(500).toString("hex");
      await child.ask("write", key, value);
      acknowledged[key] = value;
    }
    for (let i = 0; i < 10; i++) await write(`before ${i}`);
    // The first limit cuts a record short in the log. The second leaves no room to open the
    // database.
    for (const [round, size] of [11_000, 0].entries()) {
      limitFiles(child, size);
      await expect(write("refused")).rejects.toMatchObject(
        storeError(/cannot write to .*too large/),
      );
      if (size === 0) await expect(write("refused")).rejects.toMatchObject({ code: "ERR_STORE" });
      limitFiles(child, "unlimited");
      for (let i = 0; i < 50; i++) await write(`after ${round} ${i}`);
    }
    await child.kill();
    expect(await recordsIn(folder, 0)).toEqual(acknowledged);
    expect(await recordsIn(folder, 0)).toEqual(acknowledged);
  });

  it("refuses a stream, and keeps nothing of it", async () => {
    const child = await childIn(temporaryFolder());
    // The limit falls within the last chunk, where a short write could be mistaken for a full one.
    limitFiles(child, 2 ** 20 - 1);
    await expect(child.ask("writeStream", "a", 1)).rejects.toMatchObject(storeError(/EFBIG/));
    expect(await child.ask("listStreams")).toEqual([]);
  });
});

describe("a folder's size", () => {
  function megabytesIn(folder) {
    const sizeOf = (name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0;
    return readdirSync(folder).reduce((sum, name) => sum + sizeOf(name), 0) / 1e6;
  }

  async function start() {
    const folder = temporaryFolder();
    const partition = await (await openStore(folder)).open(0);
    await partition.write([["never runs", bytes("1")]]);
    const records = join(folder, "partitions", "00", "records");
    const value = randomBytes(20_000);
    const keys = (n) => Array.from({ length: 50 }, (_, i) => `job ${1e6 + n * 50 + i}`);
    return {
      megabytes: () => megabytesIn(records),
      addMegabyte: (n) => partition.write(keys(n).map((key) => [key, value])),
      removeMegabyte: (n) => partition.write(keys(n).map((key) => [key, undefined])),
    };
  }

  it("stays flat under churn beside one live record", async () => {
    const { megabytes, addMegabyte, removeMegabyte } = await start();
    for (let n = 0; n < 70; n++) {
      await addMegabyte(n);
      await removeMegabyte(n);
      expect(megabytes()).toBeLessThan(45);
    }
  });

  it("shrinks when on-demand records are deleted unread, over several restarts", async () => {
    const folder = temporaryFolder();
    const records = join(folder, "partitions", "00", "records");
    async function restartAndWrite(from, to, value, whileOpen) {
      const store = await createStore(folder);
      await store.open();
      const partition = await store.openPartition(0);
      for await (const batch of partition.load({ skipOnDemand: true })) void batch;
      for (let n = from; n < to; n++) await partition.write([[`~d${100 + n}`, value]]);
      await whileOpen?.();
      await partition.close();
    }
    await restartAndWrite(0, 30, Buffer.alloc(1 << 20));
    // No single run deletes half of the records, so each must add to the estimate of the last.
    const garbage = join(records, "..", "garbage");
    const reaches = (bytes) => () =>
      until(() => existsSync(garbage) && Number(readFileSync(garbage, "utf8")) > bytes);
    await restartAndWrite(0, 6, undefined, reaches(4e6));
    await restartAndWrite(6, 12, undefined, reaches(7e6));
    await restartAndWrite(12, 24, undefined, () => until(() => megabytesIn(records) < 17.5));
  });

  it("shrinks when a backlog is gone, with no further write", async () => {
    const { megabytes, addMegabyte, removeMegabyte } = await start();
    for (let n = 0; n < 50; n++) await addMegabyte(n);
    expect(megabytes()).toBeGreaterThan(45);
    for (let n = 0; n < 50; n++) await removeMegabyte(n);
    await until(() => megabytes() < 25);
  });
});

it("passes a stream far larger than the memory that it takes", async () => {
  const size = process.env.SLOTYARD_LONG ? 1024 : 256;
  const child = await childIn(temporaryFolder());
  await child.ask("writeStream", "a", size);
  const { bytes, peakMegabytes } = await child.ask("readStream", "a");
  expect(bytes).toBe(size * 2 ** 20);
  expect(peakMegabytes).toBeLessThan(200);
});
