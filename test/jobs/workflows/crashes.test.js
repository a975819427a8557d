import { describe, expect, it } from "vitest";
import { PartitionCourier } from "../../../dist/manager/partition-courier.js";
import { partitionOf } from "../../../dist/model/partitions.js";
import { MemoryStore } from "../../../dist/store/memory.js";
import { collect, counts, failure, openClient, range, startWorker } from "../../support/jobs.js";
import { Proxy } from "../../support/proxy.js";
import { closing } from "../../support/resources.js";
import { setWallClock } from "../../support/wall-clock.js";
import { HOUR, suspended } from "../../support/workflows.js";
import { PartitionedStore, serve } from "./support.js";

const QUEUES = ["parents", "children", "reports"];

/** Runs a parent with children and a dependant. `seen` gets the result of each step as it is known. */
async function runWorkflow({ client, work }, seen) {
  const noted = async (job, name) => {
    const value = await job.step("token", () => Math.random());
    seen.push([name, value]);
    return job.data;
  };
  await work("children", (job) => noted(job, `child ${job.data}`));
  await work("reports", (job) => job.inputs());
  await work("parents", async (job) => {
    await noted(job, "parent");
    const results = await job.children("all", "children", [1, 2], { removeOnComplete: true });
    await job.sleep("nap", 5);
    return results.map(({ value }) => value);
  });
  const reports = client.queue("reports");
  const report =
    (await reports.get("report")) ??
    (await reports.add(0, {
      id: "report",
      after: [await client.queue("parents").add(0, { id: "parent" })],
    }));
  return report.result();
}

describe.each([undefined, 0])("with a job cache of %s bytes", (jobCacheBytes) => {
  it("finishes a workflow from the store as it was before any one write", async () => {
    const store = new PartitionedStore();
    const crashes = [];
    const seen = [];
    store.onWrite = () => crashes.push({ store: store.copy(), seen: [...seen] });
    expect(await runWorkflow(await serve(store, { jobCacheBytes }), seen)).toEqual([[1, 2]]);
    expect(crashes.length).toBeGreaterThan(12);

    for (const crash of [...crashes]) {
      const served = await serve(crash.store, { jobCacheBytes });
      expect(await runWorkflow(served, crash.seen)).toEqual([[1, 2]]);
      // A step that ran again, or a child that was made again, would have a second value.
      expect(new Set(crash.seen.map(String)).size).toBe(3);
      for (const name of QUEUES) await served.client.queue(name).destroy();
      await expect.poll(() => crash.store.jobKeys).toEqual([]);
      await served.manager.close();
    }
  });

  it("restores every kind of wait, and resumes sleepers ahead of newer jobs", async () => {
    const store = new PartitionedStore();
    const order = [];
    const handler = async (job) => {
      if (job.data === "sleeper") await job.sleep("nap", HOUR);
      if (job.data === "listener") await job.waitFor("go");
      order.push(job.data);
    };
    const before = await serve(store, { jobCacheBytes });
    const worker = await before.work("parents", handler);
    let queue = before.client.queue("parents");
    const [sleeper, listener] = await queue.addAll(["sleeper", "listener"]);
    await suspended(queue, listener, "notification");
    await worker.close();
    await queue.add("dependant", { after: [listener] });
    await queue.add("new");
    await before.manager.close();

    setWallClock(2 * HOUR);
    const after = await serve(store, { jobCacheBytes });
    queue = after.client.queue("parents");
    const waits = (await collect(queue.list())).map(({ waitingFor }) => waitingFor);
    expect(waits).toEqual([undefined, "notification", "jobs", undefined]);
    await after.work("parents", handler);
    await (await queue.get(sleeper.id)).result();
    await expect.poll(() => order).toEqual(["sleeper", "new"]);
    await (await queue.get(listener.id)).notify("go");
    await queue.onIdle();
    expect(order).toEqual(["sleeper", "new", "listener", "dependant"]);
  });

  it("leaves no record behind when waiting jobs are removed", async () => {
    const store = new PartitionedStore();
    const { client, work } = await serve(store, { jobCacheBytes });
    const [parents, children, reports] = QUEUES.map((name) => client.queue(name));
    await work("parents", (job) => job.children("all", "children", range(3)));
    const parent = await parents.add(0);
    const report = await reports.add(0, { after: [parent] });
    await failure(reports.add(0, { after: [parent, "nobody"] }));
    await report.notify("unread");
    await expect.poll(() => children.counts()).toEqual(counts({ waiting: 3 }));
    await report.remove();
    await expect.poll(() => store.parts[partitionOf("parents")].keys("x")).toEqual([]);
    await parent.remove();
    await children.onIdle();
    await children.destroy();
    await expect.poll(() => store.jobKeys).toEqual([]);
  });
});

it("keeps steps on a store that cannot read records by key", async () => {
  const store = new PartitionedStore();
  const withoutReads = Object.assign(new MemoryStore(), {
    volatile: false,
    openPartition: async (index) =>
      Object.assign(await store.openPartition(index), { readRecords: undefined }),
  });
  const handler = async ({ step, waitFor }) => [
    await step("a", Math.random),
    await waitFor("go"),
    await waitFor("go"),
  ];
  const before = await serve(withoutReads);
  await before.work("parents", handler);
  const job = await before.client.queue("parents").add(0);
  await suspended(before.client.queue("parents"), job, "notification");
  const [{ result }] = await job.steps();
  await before.manager.close();
  const after = await serve(withoutReads);
  await after.work("parents", handler);
  const restored = await after.client.queue("parents").get(job.id);
  for (const value of [1, 2]) await restored.notify("go", value);
  expect(await restored.result()).toEqual([result, 1, 2]);
});

it("stores a step once, and takes a notification once, if the answer is lost", async () => {
  const store = new PartitionedStore();
  const { manager, client } = await serve(store);
  const proxy = closing(await Proxy.start(manager.url));
  const cutAtNextWrite = () => (store.onWrite = () => ((store.onWrite = () => {}), proxy.cut()));
  let runs = 0;
  const handler = async ({ step, waitFor }) => {
    await step("once", () => (runs++, void cutAtNextWrite()));
    return [await waitFor("go"), await waitFor("go")];
  };
  await startWorker("parents", handler, { url: proxy.url });
  const job = await client.queue("parents").add(0);
  await suspended(client.queue("parents"), job, "notification");
  const remote = await openClient({ url: proxy.url }).queue("parents").get(job.id);
  cutAtNextWrite();
  await remote.notify("go", 1);
  await remote.notify("go", 2);
  expect([await job.result(), runs]).toEqual([[1, 2], 1]);
});

it("refuses a delivery that is older than one which it has had", async () => {
  const { manager, client } = await serve(new PartitionedStore());
  const courier = closing(new PartitionCourier({ manager }));
  const child = {
    parent: { queue: "parents", id: "parent" },
    options: "{}",
    data: Uint8Array.of(1),
  };
  const deliver = (stamp, messages) =>
    courier.deliver(partitionOf("children"), () => ({ from: 7, stamp, messages }));
  const watch = { type: "watch", link: 1, queue: "children", id: "child", child };
  await deliver(20, []);
  expect(await deliver(10, [watch])).toEqual({ stamp: expect.any(Number), seen: 20 });
  expect(await client.queue("children").counts()).toEqual(counts());
  expect(await deliver(30, [watch])).toMatchObject({ replies: ["done"] });
  await expect(deliver(40, [{ ...watch, queue: "reports" }])).rejects.toThrow(/in partition/);
});
