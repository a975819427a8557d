// Measures a backlog of a million stored jobs: its memory, a restart, and the speed of urgent jobs.
import assert from "node:assert/strict";
import { Client, Worker } from "../../dist/client/index.js";
import { median, start } from "../support/isolate.js";
import { withFolder } from "./measure.js";
import { DEFAULTS } from "./work.js";

const JOBS = 1_000_000;
const STEP = 1000;
const MEGABYTE = 1e6;

export async function withManager(store, use) {
  const startedAt = performance.now();
  const manager = start(new URL("manager.js", import.meta.url), { store });
  const url = `tcp://127.0.0.1:${await manager.next()}`;
  const client = new Client({ url });
  const memory = async () => (await manager.ask("memory")) / MEGABYTE;
  try {
    const queue = client.queue("backlog");
    return await use({ url, client, queue, memory, startedAt, pid: manager.pid });
  } finally {
    await client.close();
    await manager.stop();
  }
}

/** Returns the jobs a second for `run` calls that are more urgent than all other waiting jobs. */
async function urgentRate({ url, queue }) {
  const calls = Array.from({ length: 50_000 }, (_, i) => i);
  const { concurrency, inFlight: window } = DEFAULTS;
  // Every slot is reserved for the urgent jobs, so the backlog does not shrink.
  const options = { url, concurrency, reserve: { 100: concurrency } };
  const worker = new Worker("backlog", ({ data }) => data, options);
  await worker.start();
  const begin = performance.now();
  for await (const { index, value } of queue.runEach(calls, { priority: 100, window })) {
    assert.equal(value, index);
  }
  const rate = (1000 * calls.length) / (performance.now() - begin);
  await worker.close();
  return rate;
}

/** The manager with the backlog takes turns with one that has none. */
function compareWithEmpty(full) {
  return withManager("memory", async (empty) => {
    const rates = { empty: [], full: [] };
    for (let turn = 0; turn < 20; turn++) {
      rates.empty.push(await urgentRate(empty));
      rates.full.push(await urgentRate(full));
    }
    return { emptyRate: median(rates.empty), fullRate: median(rates.full) };
  });
}

export function measureBacklog() {
  return withFolder(async (folder) => {
    const filled = await withManager(folder, async (manager) => {
      const items = new Array(STEP).fill("x".repeat(DEFAULTS.payloadBytes));
      const priority = (_, i) => i % DEFAULTS.priorities;
      for (let added = 0; added < JOBS; added += STEP)
        await manager.queue.addAll(items, { priority });
      return { megabytes: await manager.memory(), ...(await compareWithEmpty(manager)) };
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
