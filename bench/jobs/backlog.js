// A million stored jobs that wait: their memory, a restart, and dispatch in front of them.
import assert from "node:assert/strict";
import { Client, Worker } from "../../dist/client/index.js";
import { start } from "../support/isolate.js";
import { withFolder } from "./measure.js";
import { DEFAULTS } from "./work.js";

const JOBS = 1_000_000;
const STEP = 1000;
const MEGABYTE = 1e6;

async function withManager(folder, use) {
  const startedAt = performance.now();
  const manager = start(new URL("manager.js", import.meta.url), { store: folder });
  const url = `tcp://127.0.0.1:${await manager.next()}`;
  const client = new Client({ url });
  const memory = async () => (await manager.ask("memory")) / MEGABYTE;
  try {
    return await use({ url, queue: client.queue("backlog"), memory, startedAt });
  } finally {
    await client.close();
    await manager.stop();
  }
}

/** Jobs a second through `run` calls that are more urgent than whatever else waits. */
async function urgentRate({ url, queue }) {
  const CALLS = 300_000;
  const { concurrency, inFlight } = DEFAULTS;
  // No slot is left for the backlog, so it stays as it is.
  const worker = new Worker("backlog", ({ data }) => data, {
    url,
    concurrency,
    reserve: { 100: concurrency },
  });
  await worker.start();
  const pass = async () => {
    const calls = Array.from({ length: CALLS }, (_, i) => i);
    const begin = performance.now();
    for await (const { index, value } of queue.runEach(calls, {
      priority: 100,
      window: inFlight,
    })) {
      assert.equal(value, index);
    }
    return (1000 * CALLS) / (performance.now() - begin);
  };
  const rate = Math.max(await pass(), await pass());
  await worker.close();
  return rate;
}

export function measureBacklog() {
  return withFolder(async (folder) => {
    const filled = await withManager(folder, async (manager) => {
      const emptyRate = await urgentRate(manager);
      const items = new Array(STEP).fill("x".repeat(DEFAULTS.payloadBytes));
      const priority = (_, i) => i % DEFAULTS.priorities;
      for (let added = 0; added < JOBS; added += STEP)
        await manager.queue.addAll(items, { priority });
      return { emptyRate, megabytes: await manager.memory(), fullRate: await urgentRate(manager) };
    });
    return withManager(folder, async ({ url, queue, memory, startedAt }) => {
      assert.equal((await queue.counts()).waiting, JOBS);
      const served = new Promise((resolve) => {
        const worker = new Worker("backlog", () => resolve(worker.close({ timeout: 0 })), { url });
        worker.start();
      });
      await served;
      const restartSeconds = (performance.now() - startedAt) / 1000;
      return { ...filled, restartSeconds, restoredMegabytes: await memory() };
    });
  });
}
