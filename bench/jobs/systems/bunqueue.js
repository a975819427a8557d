// bunqueue's server and its own client run only on Bun. With a data path, `durable` makes it commit
// a job to SQLite before it answers. SQLite's log is not synced then, as `synchronous` is NORMAL.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { freePort, startServer } from "../servers.js";
import { Results, gather, handle, queueNames, workerQueues } from "../work.js";

// The peers are installed without their scripts, so Bun stays in the package for this platform.
const platform = `${process.platform}-${process.arch.replace("arm64", "aarch64")}`;
const installed = (path) => fileURLToPath(new URL(`../../node_modules/${path}`, import.meta.url));
export const runtime = installed(`@oven/bun-${platform}/bin/bun`);

// bunqueue is frozen during the other contenders' turns, and its timeouts must outlast those turns.
const HOUR = 3_600_000;

const optionsFor = (port) => ({
  connection: { host: "127.0.0.1", port, commandTimeout: HOUR, pingInterval: HOUR },
});

export async function startBroker({ storage }, folder) {
  const data = storage === "none" ? [] : ["--data-path", join(folder, "jobs.db")];
  const address = ["--host", "127.0.0.1", "--http-port", await freePort(), "--tcp-port"];
  const env = { RATE_LIMIT_MAX_REQUESTS: 1e9, TCP_IDLE_TIMEOUT_MS: HOUR, LOCK_TIMEOUT_MS: HOUR };
  const start = [installed("bunqueue/dist/cli/index.js"), "start", ...data, ...address];
  return startServer(runtime, (port) => [...start, port], env);
}

export async function startWorkers(work, port) {
  const { Worker } = await import("bunqueue/client");
  const { concurrency } = work;
  const pulls = { concurrency, batchSize: concurrency, pollTimeout: 1000 };
  const options = { ...optionsFor(port), ...pulls, lockDuration: HOUR, skipStalledCheck: true };
  const make = (queue) => new Worker(queue, async (job) => handle(job.data.text), options);
  await Promise.all(workerQueues(work).map((queue) => make(queue).waitUntilReady()));
}

export async function connect(work, port) {
  const { Queue, QueueEvents } = await import("bunqueue/client");
  const results = new Results();
  const open = async (name) => {
    const events = new QueueEvents(name, optionsFor(port));
    events.on("completed", ({ jobId, returnvalue }) => results.settle(jobId, returnvalue));
    const queue = new Queue(name, optionsFor(port));
    await Promise.all([events.waitUntilReady(), queue.waitUntilReady()]);
    await queue.setStallConfigAsync({ enabled: false });
    return work.bulk
      ? gather((jobs) => queue.addBulk(jobs))
      : (job) => queue.add("job", job.data, job.opts);
  };
  const adders = await Promise.all(queueNames(work).map(open));
  const durable = work.storage !== "none";
  return (queue, text, priority) =>
    results.expect((jobId) => {
      const opts = { jobId, priority, durable, removeOnComplete: true };
      adders[queue]({ name: "job", data: { text }, opts });
    });
}
