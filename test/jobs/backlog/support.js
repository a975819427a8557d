import { openClient, startManager, startWorker, until } from "../../support/jobs.js";
import { KeyedStore } from "../../support/keyed-store.js";

export const HOUR = 3_600_000;
export const NAME = "jobs";

/** A manager that pages out every job that it can, unless `options` give it a cache. */
export async function openQueue(store = new KeyedStore(), options = {}) {
  const manager = await startManager({ store, listen: false, jobCacheBytes: 0, ...options });
  const client = openClient({ manager });
  return {
    store,
    manager,
    queue: client.queue(NAME),
    work: (handler, more) => startWorker(NAME, handler, { manager, ...more }),
    /** Closes the manager, and opens another on the same store. */
    async restart(changes = {}) {
      await client.close();
      await manager.close();
      return openQueue(store, { ...options, ...changes });
    },
  };
}

/** Resolves once the index pages list every job. */
export const untilListed = (store) => until(() => store.keys("j").length === 0);

/** Runs jobs one at a time, and resolves with the data of the first `count` in start order. */
export async function drain({ work }, count, options) {
  const started = [];
  const worker = await work(({ data }) => void started.push(data), options);
  await until(() => started.length >= count);
  await worker.close();
  return started;
}

export async function listAll(queue, options) {
  const jobs = [];
  for await (const job of queue.list(options)) jobs.push(job);
  return jobs;
}
