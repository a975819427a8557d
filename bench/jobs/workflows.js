// Measures graphs of jobs beside BullMQ's flows. Each broker has its own process and syncs before it
// answers. The workers and the producer share this one. A run lasts from the first add to the last result.
import assert from "node:assert/strict";
import * as bullmq from "bullmq";
import { Worker } from "../../dist/client/index.js";
import { withManager } from "./backlog.js";
import { withFolder } from "./measure.js";
import { startRedis } from "./servers.js";

const CHAIN_LENGTH = 5;
const CHAINS_PER_CALL = 200;

const range = (length) => Array.from({ length }, (_, i) => i);
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

async function secondsOf(action) {
  const begin = performance.now();
  await action();
  return (performance.now() - begin) / 1000;
}

/** Returns a promise, and a function that resolves it at its `count`th call. */
function countdown(count) {
  let tick;
  const done = new Promise((resolve) => (tick = () => void (--count === 0 && resolve())));
  return { done, tick };
}

function onSlotyard(handlers, concurrency, action) {
  const measure = async ({ url, client }) => {
    const workers = Object.entries(handlers).map(
      ([queue, handler]) => new Worker(queue, handler, { url, concurrency }),
    );
    await Promise.all(workers.map((worker) => worker.start()));
    const seconds = await secondsOf(() => action(client));
    await Promise.all(workers.map((worker) => worker.close()));
    return seconds;
  };
  return withFolder((folder) => withManager(folder, measure));
}

/** `action` gets a `FlowProducer`, and the workers by the names of their queues. */
function onBullmq(handlers, concurrency, action) {
  return withFolder(async (folder) => {
    const { port, processes } = await startRedis("disk", folder);
    const connection = { host: "127.0.0.1", port };
    const flows = new bullmq.FlowProducer({ connection });
    const workers = Object.entries(handlers).map(([queue, handler]) => [
      queue,
      new bullmq.Worker(queue, handler, { connection, concurrency }),
    ]);
    const parts = [flows, ...workers.map(([, worker]) => worker)];
    try {
      await Promise.all(parts.map((part) => part.waitUntilReady()));
      return await secondsOf(() => action(flows, Object.fromEntries(workers)));
    } finally {
      await Promise.all(parts.map((part) => part.close()));
      await processes[0].stop();
    }
  });
}

const childValues = async (job) => Object.values(await job.getChildrenValues());

/** One parent sums the results of `count` children. Each function resolves with the seconds taken. */
export const fanOut = {
  slotyard(count, concurrency) {
    async function parents(job) {
      const options = { removeOnComplete: true };
      const results = await job.children("all", "children", range(count), options);
      return sum(results.map(({ value }) => value));
    }
    return onSlotyard(
      { parents, children: ({ data }) => 2 * data },
      concurrency,
      async (client) => {
        const parent = await client.queue("parents").add(0);
        assert.equal(await parent.result(), count * (count - 1));
      },
    );
  },

  bullmq(count, concurrency) {
    const handlers = {
      parents: async (job) => sum(await childValues(job)),
      children: async ({ data }) => 2 * data.n,
    };
    return onBullmq(handlers, concurrency, async (flows, { parents }) => {
      const result = new Promise((resolve) =>
        parents.on("completed", (_, value) => resolve(value)),
      );
      const opts = { removeOnComplete: true };
      const children = range(count).map((n) => ({
        name: "child",
        queueName: "children",
        data: { n },
        opts,
      }));
      await flows.add({ name: "parent", queueName: "parents", children });
      assert.equal(await result, count * (count - 1));
    });
  },
};

/** Each job of `count` chains adds one to the result of the job before it. */
export const chains = {
  slotyard(count, concurrency) {
    let runs = 0;
    async function links(job) {
      const value = 1 + sum(await job.inputs());
      assert.equal(value, job.data + 1);
      runs++;
      return value;
    }
    return onSlotyard({ links }, concurrency, async (client) => {
      const queue = client.queue("links");
      const depths = range(CHAINS_PER_CALL * CHAIN_LENGTH).map((i) => i % CHAIN_LENGTH);
      for (let call = 0; call < count / CHAINS_PER_CALL; call++) {
        await queue.addAll(depths, {
          id: (_, i) => `${call}-${i}`,
          after: (depth, i) => (depth === 0 ? undefined : [`${call}-${i - 1}`]),
          removeOnComplete: true,
        });
      }
      await queue.onIdle();
      assert.equal(runs, count * CHAIN_LENGTH);
    });
  },

  bullmq(count, concurrency) {
    const links = async (job) => 1 + (job.data.depth === 0 ? 0 : sum(await childValues(job)));
    const chainOf = (depth) => ({
      name: "link",
      queueName: "links",
      data: { depth },
      opts: { removeOnComplete: true },
      children: depth === 0 ? undefined : [chainOf(depth - 1)],
    });
    return onBullmq({ links }, concurrency, async (flows, workers) => {
      const { done, tick } = countdown(count * CHAIN_LENGTH);
      workers.links.on("completed", ({ data }, value) => {
        assert.equal(value, data.depth + 1);
        tick();
      });
      for (let call = 0; call < count / CHAINS_PER_CALL; call++)
        await flows.addBulk(range(CHAINS_PER_CALL).map(() => chainOf(CHAIN_LENGTH - 1)));
      await done;
    });
  },
};

/** Resolves with the steps a second of `jobs` jobs that run at once, each with one step after another. */
export async function measureSteps(jobs, stepsPerJob) {
  async function steps(job) {
    let total = 0;
    for (const n of range(stepsPerJob)) total = await job.step(String(n), () => total + 1);
    return total;
  }
  const seconds = await onSlotyard({ steps }, jobs, async (client) => {
    const added = await client.queue("steps").addAll(range(jobs));
    assert.equal(sum(await Promise.all(added.map((job) => job.result()))), jobs * stepsPerJob);
  });
  return (jobs * stepsPerJob) / seconds;
}
