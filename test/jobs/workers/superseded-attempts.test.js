// An attempt that the manager has given up must never decide how its job ends.
import { expect, it } from "vitest";
import { deferred } from "../../../dist/base/async/deferred.js";
import { Inbox, aborted, openClient, startManager, startManualWorker } from "../../support/jobs.js";
import { startWorker, until } from "../../support/jobs.js";
import { startProxy } from "../../support/proxy.js";

async function setUp() {
  const manager = await startManager();
  const proxy = await startProxy(manager.url);
  return { manager, proxy, queue: openClient({ url: manager.url }).queue("jobs") };
}

it("drops a result that arrives after its attempt has timed out", async () => {
  const { manager, proxy, queue } = await setUp();
  const [attempts, mayEnd] = [new Inbox(), deferred()];
  function handler({ attempt }) {
    attempts.push(attempt);
    return attempt === 1 ? "stale" : mayEnd.promise.then(() => "fresh");
  }
  // The slot is held, so the manager still knows the first attempt's token when its result comes.
  const slow = await startWorker("jobs", handler, { url: proxy.url, holdSlotOnAbort: true });
  proxy.hold("up");
  const job = await queue.add(0, { runTimeout: 300, retries: Infinity });
  await attempts.next();
  await startWorker("jobs", handler, { manager });
  await attempts.next();
  proxy.release();
  // This message follows the stale result on the same connection.
  await slow.send("after the result", { to: "manager" });
  mayEnd.resolve();
  expect(await job.result()).toBe("fresh");
});

/** Starts a job with the id "job", and keeps its worker from the manager until `reconnect`. */
async function withAbsentWorker(options) {
  const all = await setUp();
  const { proxy, queue } = all;
  const { started } = await startManualWorker("jobs", { url: proxy.url });
  await queue.lane("narrow", {});
  const job = await queue.add("old", { id: "job", ...options });
  const stale = await started.next();
  proxy.isRefusing = true;
  proxy.cut();
  await until(async () => (await queue.counts()).waiting === 1);
  async function reconnect(workers = 1) {
    proxy.isRefusing = false;
    await until(async () => (await queue.info()).workers === workers);
  }
  return { ...all, job, started, stale, reconnect };
}

it("does not let a returning worker go on with a job that has failed an attempt since", async () => {
  const { manager, queue, job, started, stale, reconnect } = await withAbsentWorker({ retries: 1 });
  const other = await startManualWorker("jobs", { manager });
  const { reject } = await other.started.next();
  await queue.pause();
  reject("broken");
  await other.close();
  await queue.resume();
  await reconnect();
  stale.resolve("stale");
  void started.next().then(({ job, resolve }) => resolve(`attempt ${job.attempt}`));
  expect(await job.result()).toBe("attempt 2");
});

it("does not mistake a returning worker's job for a newer job with the same id", async () => {
  const { manager, queue, started, stale, reconnect } = await withAbsentWorker();
  // The next manager has no record of the old job, so it has only the worker's report to go by.
  const port = Number(new URL(manager.url).port);
  await manager.close();
  await startManager({ port });
  const newer = await queue.add("new", { id: "job" });
  await reconnect();
  stale.resolve("old");
  void started.next().then(({ data, resolve }) => resolve(data));
  expect(await newer.result()).toBe("new");
});

it.each([
  ["its queue's concurrency", (queue) => queue.configure({ concurrency: 1 })],
  ["its lane's concurrency", (queue) => queue.lane("narrow", { concurrency: 1 })],
  ["its group's concurrency", (queue) => queue.configure({ groups: { concurrency: 1 } })],
])("does not let a returning worker go on with a job beyond %s", async (_, limit) => {
  const options = { lanes: ["narrow"], group: "acme" };
  const { manager, queue, job, started, stale, reconnect } = await withAbsentWorker(options);
  await limit(queue);
  await queue.add("urgent", { ...options, priority: 1 });
  const other = await startManualWorker("jobs", { manager });
  const urgent = await other.started.next();
  await reconnect(2);
  expect(await queue.counts()).toMatchObject({ running: 1, waiting: 1 });
  await aborted(stale.job.signal);
  stale.resolve("stale");
  urgent.resolve();
  for (const each of [started, other.started])
    void each.next().then(({ resolve }) => resolve("fresh"));
  expect(await job.result()).toBe("fresh");
});
