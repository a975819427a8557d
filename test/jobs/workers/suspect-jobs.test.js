// A suspect job is a job that is within one lost worker of `maxWorkerLosses`.
import { expect, it, onTestFinished, vi } from "vitest";
import { greet, registration, request } from "../../protocol/wire.js";
import { counts, failure, openClient, range, startManager } from "../../support/jobs.js";
import { startManualWorker, until } from "../../support/jobs.js";

async function setUp() {
  const manager = await startManager();
  const queue = openClient({ manager }).queue("jobs");

  /** Starts a worker that takes jobs and then dies, and resolves with how many jobs it took. */
  async function loseWorker(concurrency) {
    const before = await queue.info();
    const peer = await greet(manager.url, "jobs", { role: "worker" });
    await peer.ask(request(1, "work", registration("jobs", { concurrency })));
    const { busySlots } = await queue.info();
    await peer.close();
    await until(async () => (await queue.info()).workers === before.workers);
    return busySlots - before.busySlots;
  }

  const workByHand = (concurrency) => startManualWorker("jobs", { manager, concurrency });
  return { queue, loseWorker, workByHand };
}

it("runs a suspect job with no fresh job beside it, and fills the worker again afterwards", async () => {
  const { queue, loseWorker, workByHand } = await setUp();
  await queue.add("suspect");
  for (const round of range(2)) expect([round, await loseWorker(3)]).toEqual([round, 1]);
  await queue.addAll(range(3));
  const { started } = await workByHand(3);
  const { data, resolve } = await started.next();
  expect([data, await queue.counts()]).toEqual(["suspect", counts({ running: 1, waiting: 3 })]);
  resolve();
  expect((await started.take(3)).map((each) => each.data)).toEqual(range(3));
});

it("narrows many suspects down in a few losses, and fails only the job that was lost alone", async () => {
  const { queue, loseWorker } = await setUp();
  const [first] = await queue.addAll(range(800));
  const crowds = [];
  while (crowds.at(-1) !== 1) crowds.push(await loseWorker(800));
  expect(crowds).toEqual([800, 800, 100, 12, 1]);
  expect(await failure(first.result())).toMatchObject({ code: "ERR_WORKER_LOST" });
  expect(await queue.counts()).toEqual(counts({ waiting: 799, failed: 1 }));
});

it("fails every job of a lost worker when maxWorkerLosses is 1", async () => {
  const { queue, loseWorker } = await setUp();
  await queue.configure({ maxWorkerLosses: 1 });
  const jobs = await queue.addAll(range(2));
  await loseWorker(2);
  for (const job of jobs) {
    expect(await failure(job.result())).toMatchObject({ code: "ERR_WORKER_LOST" });
  }
});

/** Sets up a waiting suspect job, and a single worker with one of its three slots taken. */
async function withBusyWorker() {
  const { queue, loseWorker, workByHand } = await setUp();
  const worker = await workByHand(1);
  await queue.add("long");
  const long = await worker.started.next();
  await queue.add("suspect");
  await loseWorker(1);
  await loseWorker(1);
  await queue.add("fresh");
  return { queue, worker, long };
}

it("drains a busy worker for a suspect job", async () => {
  const { queue, worker, long } = await withBusyWorker();
  await worker.configure({ concurrency: 3 });
  expect(await queue.counts()).toEqual(counts({ running: 1, waiting: 2 }));
  long.resolve();
  expect((await worker.started.next()).data).toBe("suspect");
});

it("keeps a worker's slots empty for ten seconds at most, before the job and beside it", async () => {
  const { queue, worker } = await withBusyWorker();
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  await worker.configure({ concurrency: 3 });
  vi.advanceTimersByTime(10_000);
  expect((await worker.started.next()).data).toBe("suspect");
  expect(await queue.counts()).toEqual(counts({ running: 2, waiting: 1 }));
  vi.advanceTimersByTime(10_000);
  expect((await worker.started.next()).data).toBe("fresh");
});

it("never starts two suspect jobs on one worker, however long the first takes", async () => {
  const { queue, loseWorker, workByHand } = await setUp();
  await queue.addAll(["long", "suspect"]);
  await loseWorker(2);
  await loseWorker(2);
  await queue.pause();
  const { started } = await workByHand(2);
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  await queue.resume();
  const long = await started.next();
  vi.advanceTimersByTime(10_000);
  expect(await queue.counts()).toEqual(counts({ running: 1, waiting: 1 }));
  long.resolve();
  expect((await started.next()).data).toBe("suspect");
});
