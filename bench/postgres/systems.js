// What each system does on PostgreSQL. `target` has the database's `url`, and for slotyard the `port`
// of its manager.
//
//   work(target, handle)  starts a worker that calls `handle` with each job's data
//   connect(target)       gives { add(job), addAll(jobs), isDone() }, where a job is { data, priority }
//
// `isDone` is true once the database has every job's completion. The peers are imported only in the
// processes that use them, since they need Node 22.
import pg from "pg";
import { Client, Worker } from "../../dist/client/index.js";
import { addInTransaction } from "../../dist/postgres/index.js";

const QUEUE = "bench";
const CONNECTIONS = 10;
/** Each worker holds about this many jobs at a time: in its slots, its local queue or its batches. */
const JOBS_IN_HAND = 1000;

async function isEmpty(pool, table) {
  return (await pool.query(`select from ${table} limit 1`)).rowCount === 0;
}

const slotyard = {
  work: ({ port }, handle) =>
    new Worker(QUEUE, async ({ data }) => handle(data), {
      url: `tcp://127.0.0.1:${port}`,
      concurrency: JOBS_IN_HAND,
    }).start(),

  async connect({ port }) {
    const client = new Client({ url: `tcp://127.0.0.1:${port}` });
    await client.connect();
    const queue = client.queue(QUEUE, { defaults: { removeOnComplete: true } });
    return {
      add: ({ data, priority }) => queue.add(data, { priority }),
      addAll: (jobs) =>
        queue.addAll(
          jobs.map(({ data }) => data),
          { priority: (_, i) => jobs[i].priority },
        ),
      isDone: () => queue.onIdle().then(() => true),
    };
  },
};

/** Each single add is a transaction of its own, as it is for the peers. */
const inbox = {
  work: slotyard.work,

  async connect(target) {
    const pool = new pg.Pool({ connectionString: target.url, max: CONNECTIONS });
    const addAll = `select count(slotyard.add($1, job -> 'data',
      jsonb_build_object('priority', job -> 'priority', 'removeOnComplete', true)))
      from jsonb_array_elements($2) as job`;
    return {
      add: ({ data, priority }) =>
        addInTransaction(pool, QUEUE, data, { priority, removeOnComplete: true }),
      addAll: (jobs) => pool.query(addAll, [QUEUE, JSON.stringify(jobs)]),
      isDone: (await slotyard.connect(target)).isDone,
    };
  },
};

const graphileWorker = {
  async work({ url }, handle) {
    const { Logger, run } = await import("graphile-worker");
    const batching = {
      localQueue: { size: JOBS_IN_HAND },
      completeJobBatchDelay: 0,
      failJobBatchDelay: 0,
    };
    await run({
      taskList: { [QUEUE]: async (data) => void handle(data) },
      logger: new Logger(() => () => {}),
      preset: {
        worker: {
          connectionString: url,
          maxPoolSize: CONNECTIONS,
          concurrentJobs: 100,
          ...batching,
        },
      },
    });
  },

  async connect({ url }) {
    const { makeWorkerUtils } = await import("graphile-worker");
    const pool = new pg.Pool({ connectionString: url, max: CONNECTIONS });
    pool.on("error", console.error).on("connect", (client) => client.on("error", console.error));
    const utils = await makeWorkerUtils({ pgPool: pool });
    // In graphile-worker, the lowest number is the most urgent.
    return {
      add: ({ data, priority }) => utils.addJob(QUEUE, data, { priority: -priority }),
      addAll: (jobs) =>
        utils.addJobs(
          jobs.map(({ data, priority }) => ({
            identifier: QUEUE,
            payload: data,
            priority: -priority,
          })),
        ),
      isDone: () => isEmpty(pool, "graphile_worker._private_jobs"),
    };
  },
};

async function startBoss(url) {
  const { PgBoss } = await import("pg-boss");
  const boss = new PgBoss({ connectionString: url, max: CONNECTIONS, useListenNotify: true });
  await boss.on("error", console.error).start();
  await boss.createQueue(QUEUE, { notify: true });
  return boss;
}

const pgBoss = {
  async work({ url }, handle) {
    const polling = { pollingIntervalSeconds: 0.5, notifyPollingIntervalSeconds: 0.5 };
    const options = {
      batchSize: JOBS_IN_HAND,
      localConcurrency: 2,
      burstWhenBatchFull: true,
      ...polling,
    };
    const boss = await startBoss(url);
    await boss.work(QUEUE, options, async (jobs) => jobs.forEach(({ data }) => handle(data)));
  },

  async connect({ url }) {
    const [boss, pool] = [await startBoss(url), new pg.Pool({ connectionString: url })];
    return {
      add: ({ data, priority }) => boss.send(QUEUE, data, { priority }),
      addAll: (jobs) => boss.insert(QUEUE, jobs),
      isDone: () => isEmpty(pool, "pgboss.job where state < 'completed'"),
    };
  },
};

export const SYSTEMS = {
  slotyard,
  "slotyard, through the inbox": inbox,
  "graphile-worker": graphileWorker,
  "pg-boss": pgBoss,
};
