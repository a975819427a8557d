// Adds a backlog whose order and data are known, and checks both as it drains.
import { randomBytes } from "node:crypto";
import { Worker } from "../../dist/client/index.js";
import { DEFAULTS } from "../jobs/work.js";
import { QUEUE } from "./setup.js";

const PRIORITIES = 10;
const BATCH = 1000;
const BATCHES_IN_FLIGHT = 4;
/** The data is cut from random text, so that a store cannot compress it away. */
const TEXT = randomBytes(3_000_000).toString("base64");

function dataOf(index, bytes) {
  const label = `${index} `;
  const start = (index * 7919) % (TEXT.length - bytes);
  return label + TEXT.slice(start, start + bytes - label.length);
}

/** Adds `jobs` jobs of `bytes` bytes each, with priorities in rotation. */
export async function fill(queue, { jobs, bytes }) {
  const adding = [];
  for (let first = 0; first < jobs; first += BATCH) {
    const length = Math.min(BATCH, jobs - first);
    const items = Array.from({ length }, (_, i) => dataOf(first + i, bytes));
    const added = queue.addAll(items, { priority: (_, i) => (first + i) % PRIORITIES });
    // A failure is thrown when its batch is awaited, and must not be unhandled until then.
    added.catch(() => {});
    if (adding.push(added) === BATCHES_IN_FLIGHT) await adding.shift();
  }
  await Promise.all(adding);
}

/** Yields the data of the jobs that {@link fill} adds, in the order in which they must start. */
function* expectedData({ jobs, bytes }) {
  for (let priority = PRIORITIES - 1; priority >= 0; priority--) {
    for (let index = priority; index < jobs; index += PRIORITIES) yield dataOf(index, bytes);
  }
}

function wrongJob(data, expected) {
  return new Error(`expected the job "${expected?.slice(0, 40)}", and got "${data.slice(0, 40)}"`);
}

/** Resolves with the time at which a worker got the first job, which stays in the queue. */
export async function serveFirst({ url }, backlog) {
  let worker;
  const [data, servedAt] = await new Promise((resolve, reject) => {
    const handler = (job) => {
      resolve([job.data, performance.now()]);
      return new Promise(() => {});
    };
    worker = new Worker(QUEUE, handler, { url });
    worker.start().catch(reject);
  });
  await worker.close({ timeout: 0 });
  const [expected] = expectedData(backlog);
  if (data !== expected) throw wrongJob(data, expected);
  return servedAt;
}

/** Runs a whole backlog. Resolves with the seconds until the store has the last outcome. */
export async function drain({ url, queue }, backlog) {
  const order = expectedData(backlog);
  let left = backlog.jobs;
  let worker;
  const startedAt = performance.now();
  await new Promise((resolve, reject) => {
    const handler = ({ data }) => {
      const expected = order.next().value;
      if (data !== expected) reject(wrongJob(data, expected));
      if (--left === 0) resolve();
    };
    worker = new Worker(QUEUE, handler, { url, concurrency: DEFAULTS.concurrency });
    worker.start().catch(reject);
  }).finally(() => worker.close());
  const seconds = (performance.now() - startedAt) / 1000;
  const { waiting, running, failed } = await queue.counts();
  if (waiting + running + failed > 0) throw new Error("some jobs did not complete");
  return seconds;
}
