import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { expect, it } from "vitest";
import { restore } from "../../../dist/backup/index.js";
import { partitionOf } from "../../../dist/model/partitions.js";
import { checkFolder, repairFolder } from "../../../dist/repair/index.js";
import { backUpToFile } from "../../backup/support.js";
import { findingsOf } from "../../repair/support.js";
import { failure } from "../../support/jobs.js";
import { temporaryFolder } from "../../support/resources.js";
import { suspended } from "../../support/workflows.js";
import { serve } from "./support.js";

const handler = async ({ step, child }) => [
  await step("token", Math.random),
  await child("one", "children", 2),
];

/** Leaves a parent that waits for its child, and a report that waits for the parent. */
async function leaveWaiting(store) {
  const { manager, client, work } = await serve(store);
  const worker = await work("parents", handler);
  const parent = await client.queue("parents").add(0, { id: "parent" });
  await client.queue("reports").add(0, { id: "report", after: [parent] });
  await suspended(client.queue("parents"), parent, "jobs");
  await expect.poll(async () => (await client.queue("children").counts()).waiting).toBe(1);
  await worker.close();
  return { manager, token: (await parent.steps())[0].result };
}

async function finish(store) {
  const { client, work } = await serve(store);
  await work("parents", handler);
  await work("children", ({ data }) => data);
  await work("reports", ({ inputs }) => inputs());
  return client;
}

/** Damages the first record of the queue's partition whose key begins with `prefix`. */
async function damage(folder, queue, prefix) {
  const path = join(folder, "partitions", String(partitionOf(queue)).padStart(2, "0"), "records");
  const level = new ClassicLevel(path, { compression: false });
  const [key] = await level.keys({ gt: prefix, lt: `${prefix}~` }).all();
  await level.put(key, "not a record");
  await level.close();
}

async function repairedWithout(queue, prefix) {
  const folder = temporaryFolder();
  const { manager, token } = await leaveWaiting(folder);
  await manager.close();
  expect(await findingsOf(checkFolder, folder)).toEqual([]);
  await damage(folder, queue, prefix);
  expect(await findingsOf(repairFolder, folder)).toContainEqual(
    expect.objectContaining({ what: "record" }),
  );
  return { client: await finish(folder), token };
}

it("finishes a workflow that was restored from a backup", async () => {
  const { manager, token } = await leaveWaiting(temporaryFolder());
  const folder = join(temporaryFolder(), "restored");
  await restore(await backUpToFile(manager), folder);
  expect(await (await finish(folder)).queue("reports").result("report")).toEqual([[token, 2]]);
});

it("finishes a workflow whose watcher a repair has dropped", async () => {
  const { client, token } = await repairedWithout("children", "x");
  expect(await client.queue("reports").result("report")).toEqual([[token, 2]]);
});

it("lets an operator restart a job whose link a repair has dropped", async () => {
  const { client, token } = await repairedWithout("reports", "w");
  const report = await client.queue("reports").get("report");
  await report.cancel();
  await report.retry();
  expect(await report.result()).toEqual([[token, 2]]);
});

it("fails a job whose step a repair has dropped, and does not run that step again", async () => {
  const { client } = await repairedWithout("parents", "~s");
  expect(await failure(client.queue("parents").result("parent"))).toMatchObject({
    code: "ERR_STORE",
  });
  expect(await failure(client.queue("reports").result("report"))).toMatchObject({
    code: "ERR_DEPENDENCY",
  });
});
