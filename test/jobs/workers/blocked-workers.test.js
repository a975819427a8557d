// A worker whose event loop is blocked is alive, but cannot start anything.
import { expect, it } from "vitest";
import { frame, greet, registration, request, string, u32 } from "../../protocol/wire.js";
import { counts, forkWorker, openClient, range, recordEvents } from "../../support/jobs.js";
import { startManager, startWorker, until } from "../../support/jobs.js";

async function setUp(options) {
  const manager = await startManager(options);
  return { manager, url: manager.url, queue: openClient({ manager }).queue("jobs") };
}

it("moves the jobs that it has not begun to a healthy worker, with no retry counted, and gives it no more", async () => {
  const { manager, url, queue } = await setUp();
  const wedged = await forkWorker("jobs", { url, concurrency: 32 });
  await queue.add({ blockFor: 600_000 });
  await wedged.messages.next();
  const caught = await queue.addAll(range(5).map(() => ({})));
  await startWorker("jobs", ({ attempt }) => attempt, { manager });
  expect(await Promise.all(caught.map((job) => job.result()))).toEqual([1, 1, 1, 1, 1]);
  const later = await queue.runAll(range(5));
  expect(later.map(({ value }) => value)).toEqual([1, 1, 1, 1, 1]);
  expect(await queue.info()).toMatchObject({ workers: 2, busySlots: 1 });
});

it("runs each job once when it recovers, and gets new ones again", async () => {
  const { url, queue } = await setUp();
  const events = await recordEvents(queue);
  const worker = await forkWorker("jobs", { url, concurrency: 4 });
  const blocker = await queue.add({ blockFor: 2500, value: "blocker" });
  await worker.messages.next();
  const jobs = await queue.addAll(range(3).map((value) => ({ value })));
  await events.next(({ type }) => type === "waiting");
  const results = await Promise.all([blocker, ...jobs].map((job) => job.result()));
  expect(results).toEqual(["blocker", 0, 1, 2]);
  expect(await queue.run({ value: "later" })).toBe("later");
  const started = await worker.messages.take(4);
  expect(started.map(({ data }) => data.value)).toEqual([0, 1, 2, "later"]);
});

it("takes nothing back on a report from before the worker's latest epoch", async () => {
  const { url, queue } = await setUp();
  const [id, loop] = ["the-worker", "the-event-loop"];
  const worker = await greet(url, "jobs", { role: "worker", id, loop });
  worker.answersHeartbeats = false;
  await worker.ask(request(1, "work", registration("jobs", { concurrency: 3, epoch: 1 })));
  await worker.ask(request(2, "epoch", { queue: "jobs", epoch: 2 }));
  await queue.addAll(range(3));
  const { token } = await worker.next("Start");
  const heartbeatThread = await greet(url, "jobs", { role: "pulse", id: loop, loop });
  const report = (epoch) => {
    heartbeatThread.send(frame("Heartbeat", string(id), u32(epoch), u32(token)));
    return heartbeatThread.ask(request(epoch, "locate", { partition: 0 }));
  };
  await report(1);
  expect(await queue.counts()).toEqual(counts({ running: 3 }));
  await report(2);
  expect(await queue.counts()).toEqual(counts({ running: 1, waiting: 2 }));
  worker.send(frame("Heartbeat"));
  await until(async () => (await queue.counts()).running === 3);
});
