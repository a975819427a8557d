// Code inside the manager can create jobs through a queue's Enqueuer, with no connection.
import { expect, it } from "vitest";
import { systemClock } from "../../../dist/base/clock.js";
import { JobCache } from "../../../dist/jobs/backlog/job-cache.js";
import { SubmittedJob } from "../../../dist/jobs/job/job.js";
import { Partition } from "../../../dist/jobs/partition.js";
import { HeldStore } from "../../support/held-store.js";
import { counts, failure } from "../../support/jobs.js";
import { closing } from "../../support/resources.js";

async function openQueue(store, defaults = {}) {
  const records = await store.openPartition(0);
  const policy = {
    clock: systemClock,
    defaults,
    jobCache: new JobCache(Infinity),
    isOwned: () => true,
  };
  const events = { failing() {}, recovered() {} };
  const storage = { store: records, isVolatile: false, spool: records, events };
  const partition = closing(new Partition(0, policy, storage));
  await partition.load();
  return partition.queue("mail");
}

function add({ enqueuer }, ids, idempotencyKey) {
  const jobs = ids.map((id) => new SubmittedJob(id, 0, {}, Uint8Array.of(1, 0xc0)));
  return new Promise((resolve, refuse) => {
    enqueuer.add(jobs, { stored: (_, existing) => resolve(existing), refuse }, idempotencyKey);
  });
}

it("shows jobs only once the store has them", async () => {
  const store = new HeldStore();
  const queue = await openQueue(store);
  const adding = add(queue, ["a", "b"]);
  const write = await store.holdNext();
  expect(queue.view.counts()).toEqual(counts());
  write.pass();
  await adding;
  await expect.poll(() => queue.view.counts()).toEqual(counts({ waiting: 2 }));
});

it("skips a job whose id is taken, and a repeat of an add", async () => {
  const queue = await openQueue(new HeldStore());
  const key = { client: "schedule", sequence: 1, floor: 1 };
  await add(queue, ["a"], key);
  await add(queue, ["repeat"], key);
  const existing = await add(queue, ["b", "a"]);
  expect([...existing].map(([index, { id }]) => [index, id])).toEqual([[1, "a"]]);
  await expect.poll(() => queue.view.counts()).toEqual(counts({ waiting: 2 }));
});

it("refuses all jobs of an add that does not fit the queue", async () => {
  const store = new HeldStore();
  const queue = await openQueue(store, { maxWaiting: 1 });
  expect(await failure(add(queue, ["a", "b"]))).toMatchObject({ code: "ERR_FULL" });
  expect(queue.view.counts()).toEqual(counts());
  expect(store.writes).toEqual([]);
});
