// A store with paged jobs, large payloads and streams, and a way to see what a manager makes of it.
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { Client, Manager, Worker } from "slotyard";
import { range, until } from "../support/jobs.js";
import { temporaryFolder } from "../support/resources.js";
import { readFiles } from "./support.js";

export const QUEUE = "mail";
export const IDS = range(120).map((n) => `job-${n}`);
const REMOVED_IDS = range(10).map((n) => `removed-${n}`);
/** This job is completed, and its result has a record of its own. */
export const DONE_ID = "done";

/** Text that occurs nowhere else in the store. Every tenth job's is too large to be inline. */
export const textOf = (id) =>
  createHash("sha1")
    .update(id)
    .digest("hex")
    .repeat(/0$|done/.test(id) ? 100 : 3);
export const hasStream = (id) => ["job-7", "job-57", "job-107"].includes(id);

const dataOf = (id) => ({
  text: textOf(id),
  file: hasStream(id) ? Readable.from([Buffer.from(textOf(id))]) : undefined,
});

export async function withManager(store, use) {
  const manager = new Manager({ store, port: 0, jobCacheBytes: 0 });
  manager.on("warning", () => {});
  await manager.start();
  const client = new Client({ manager });
  try {
    return await use(client.queue(QUEUE), manager);
  } finally {
    await client.close({ timeout: 0 });
    await manager.close();
  }
}

async function makeStore() {
  const store = temporaryFolder();
  const add = (queue, ids) =>
    Promise.all(
      ids.map((id) => queue.add(dataOf(id), { id, lanes: id === "job-60" ? ["bulk"] : [] })),
    );
  await withManager(store, async (queue, manager) => {
    const worker = new Worker(QUEUE, () => textOf(DONE_ID), { manager });
    await worker.start();
    await (await queue.add({}, { id: DONE_ID })).result();
    await worker.close();
    await queue.lane("bulk", { concurrency: 50 });
    await add(queue, [...IDS.slice(0, 50), ...REMOVED_IDS]);
  });
  // Each restart turns the log into a table.
  await withManager(store, async (queue) => {
    await add(queue, IDS.slice(50, 100));
    await Promise.all(REMOVED_IDS.map(async (id) => (await queue.get(id)).remove()));
  });
  await withManager(store, async (queue) => {
    for (const start of [100, 105, 110, 115]) await add(queue, IDS.slice(start, start + 5));
  });
  return readFiles(store);
}

let files;
/** Resolves with the files of the store, which is made only once. */
export const storedFiles = () => (files ??= makeStore());

/**
 * Runs every waiting job, and resolves with the ids of those that came whole, those that came with
 * wrong bytes, and the errors of those that failed.
 */
export function drain(store) {
  return withManager(store, async (queue, manager) => {
    for (const { name } of (await queue.info()).lanes) await (await queue.lane(name)).resume();
    const outcome = { whole: [], wrong: [], errors: [] };
    const note = (id, ...texts) =>
      outcome[texts.every((text) => text === textOf(id)) ? "whole" : "wrong"].push(id);
    try {
      const done = await queue.get(DONE_ID);
      if (done?.state === "completed") note(DONE_ID, await done.result());
    } catch (error) {
      outcome.errors.push(error);
    }
    async function handle({ id, data }) {
      if (id !== DONE_ID)
        note(id, data.text, data.file ? String(await buffer(data.file)) : data.text);
    }
    const worker = new Worker(QUEUE, handle, { manager, concurrency: 200 });
    await worker.start();
    await until(async () => {
      const { waiting, running } = await queue.counts();
      return waiting + running === 0;
    });
    await worker.close();
    for await (const job of queue.list({ state: "failed" })) outcome.errors.push(job.error);
    return outcome;
  });
}

export const ALL_IDS = [DONE_ID, ...IDS];
export const missingFrom = ({ whole }) => ALL_IDS.filter((id) => !whole.includes(id));
