import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { forkManager, openClient, range, recordEvents, startManager } from "../../support/jobs.js";
import { startWorker } from "../../support/jobs.js";
import { startProxy } from "../../support/proxy.js";
import { temporaryFolder } from "../../support/resources.js";

it("drops the events of a subscriber that does not read, reports that, and delays no other peer", async () => {
  const manager = await startManager({ maxUnsentBytes: 2 ** 20, livenessTimeout: 600_000 });
  const proxy = await startProxy(manager.url);
  const events = await recordEvents(openClient({ url: proxy.url }).queue("jobs"));
  const queue = openClient({ manager }).queue("jobs");
  // Each "failed" event carries the error, so together they are far more than sockets can hold.
  const error = "x".repeat(200_000);
  await startWorker("jobs", () => Promise.reject(error), { manager });
  proxy.hold("down");
  for (const n of range(200))
    expect(await queue.run(n).catch(({ length }) => length)).toBe(200_000);
  proxy.release();
  await events.next(({ type }) => type === "missed");
  expect(events.all.filter(({ type }) => type === "failed").length).toBeLessThan(200);
  await queue.pause();
  expect(await events.next()).toMatchObject({ type: "paused" });
  expect(proxy.accepted).toBe(1);
});

it("sends a worker that does not read no more jobs, until it reads again", async () => {
  const manager = await startManager({ maxUnsentBytes: 2 ** 20, livenessTimeout: 600_000 });
  const proxy = await startProxy(manager.url);
  await startWorker("jobs", ({ data }) => data.length, { url: proxy.url, concurrency: 1000 });
  const queue = openClient({ manager }).queue("jobs");
  proxy.hold("down");
  const calls = Promise.all(range(160).map(() => queue.run(Buffer.alloc(250_000))));
  expect((await queue.counts()).waiting).toBeGreaterThan(0);
  proxy.release();
  expect(await calls).toEqual(Array(160).fill(250_000));
});

it.runIf(process.platform === "linux")("passes a stream larger than its memory", async () => {
  const megabytes = process.env.SLOTYARD_LONG ? 1024 : 256;
  const { url, pid } = await forkManager({ store: temporaryFolder() });
  let [produced, mostAhead] = [0, 0];
  async function* source() {
    const chunk = Buffer.alloc(2 ** 20);
    for (; produced < megabytes; produced++) yield chunk;
  }
  async function count({ data }) {
    let bytes = 0;
    for await (const chunk of data) {
      bytes += chunk.length;
      mostAhead = Math.max(mostAhead, data.readableLength);
    }
    return bytes;
  }
  await startWorker("jobs", count, { url });
  const job = await openClient({ url }).queue("jobs").add(source());
  expect(await job.result()).toBe(megabytes * 2 ** 20);
  expect(mostAhead).toBeLessThan(2 ** 21);
  const [, peakKilobytes] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"));
  expect(Number(peakKilobytes)).toBeLessThan(200_000);
});
