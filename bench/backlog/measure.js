// Each function measures one thing about a backlog of `{ jobs, bytes }` on one kind of store.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { Redis } from "ioredis";
import { Worker } from "../../dist/client/index.js";
import { median } from "../support/isolate.js";
import { drain, fill, serveFirst } from "./jobs.js";
import { QUEUE, procFigure, releaseBuild, withManager, withStore } from "./setup.js";

const RESTARTS = 3;
const SHORT_QUEUE_JOBS = 10_000;
const SHORT_QUEUE_ROUNDS = 10;

/** Resolves with the manager's `{ own, resident }` memory at each of four moments. */
export function measureMemory(kind, backlog) {
  return withStore(kind, async (store) => {
    const options = { store, watchesMemory: true };
    const filled = await withManager(options, async ({ queue, memory }) => {
      await fill(queue, backlog);
      return memory();
    });
    const restarted = await withManager(options, async (manager) => {
      assert.equal((await manager.queue.counts()).waiting, backlog.jobs);
      await serveFirst(manager, backlog);
      return manager.memory();
    });
    return {
      "peak while filling": filled.peak,
      full: filled.now,
      "peak while restarting": restarted.peak,
      "after a restart": restarted.now,
    };
  });
}

/** Resolves with the median seconds from the start of a process to its first job, for each build. */
export function measureRestart(kind, backlog) {
  return withStore(kind, (ownStore) =>
    withStore(kind, async (releaseStore) => {
      const builds = [{ store: ownStore }, { store: releaseStore, build: releaseBuild() }];
      for (const options of builds) await withManager(options, ({ queue }) => fill(queue, backlog));
      const restart = async (manager) =>
        ((await serveFirst(manager, backlog)) - manager.startedAt) / 1000;
      const seconds = [[], []];
      for (let round = 0; round < RESTARTS; round++) {
        for (const [i, options] of builds.entries())
          seconds[i].push(await withManager(options, restart));
      }
      const [today, release] = seconds.map(median);
      return { today, release };
    }),
  );
}

/**
 * Resolves with the jobs a second at which a backlog drains, and at which a short queue does on
 * another manager. The backlog drains without a break, which would let it read ahead unmeasured.
 * The short queue is measured before and after that, since the machine's speed drifts.
 */
export function measureDrain(kind, backlog) {
  const short = { ...backlog, jobs: SHORT_QUEUE_JOBS };
  async function drainShortQueues(manager) {
    let seconds = 0;
    for (let round = 0; round < SHORT_QUEUE_ROUNDS; round++) {
      await fill(manager.queue, short);
      seconds += await drain(manager, short);
    }
    return seconds;
  }
  const withOwnStore = (use) => withStore(kind, (store) => withManager({ store }, use));

  return withOwnStore(async (other) => {
    // These rounds let V8 compile the code, and fill the list of completed jobs.
    await drainShortQueues(other);
    const before = await drainShortQueues(other);
    const seconds = await withOwnStore(async (manager) => {
      await fill(manager.queue, backlog);
      return drain(manager, backlog);
    });
    const after = await drainShortQueues(other);
    const shortJobs = 2 * SHORT_QUEUE_ROUNDS * SHORT_QUEUE_JOBS;
    return { backlog: backlog.jobs / seconds, short: shortJobs / (before + after) };
  });
}

/** Resolves with the bytes written for one job of `bytes` that succeeds on its third retry. */
export function measureWrites(kind, bytes, build) {
  return withStore(kind, (store) =>
    withManager({ store, build }, async ({ url, pid, queue }) => {
      const written = async () =>
        kind === "redis" ? bytesSentTo(store.url) : procFigure(pid, "io", "write_bytes");
      const data = randomBytes(bytes);
      let attempts = 0;
      const handler = (job) => {
        if (++attempts <= 3) throw new Error("try again");
        return data.equals(job.data);
      };
      // Redis refuses the first large write for lack of its script, and it is then sent again.
      if (kind === "redis") await (await queue.add(data, { delay: 60_000 })).remove();
      const worker = new Worker(QUEUE, handler, { url });
      await worker.start();
      const before = await written();
      // The backoff keeps the attempts from sharing a write.
      const job = await queue.add(data, { retries: 3, backoff: 50 });
      assert.equal(await job.result(), true);
      await worker.close();
      const total = (await written()) - before;
      if (total < bytes) throw new Error("this file system counts no writes; set TMPDIR to a disk");
      return total;
    }),
  );
}

async function bytesSentTo(url) {
  const redis = new Redis(url);
  try {
    return Number(/total_net_input_bytes:(\d+)/.exec(await redis.info("stats"))[1]);
  } finally {
    redis.disconnect();
  }
}
