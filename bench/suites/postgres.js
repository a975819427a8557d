import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "../../dist/client/index.js";
import { addInTransaction } from "../../dist/postgres/index.js";
import { startPgBouncer, startPostgres } from "../../test/support/postgres.js";
import { SYSTEMS } from "../postgres/systems.js";
import { median, start } from "../support/isolate.js";

const ROUNDS = 3;
const WARM_UP_JOBS = 3000;
const JOBS = { single: 10_000, bulk: 100_000 };
const IDLE_SECONDS = 10;

const startManager = (store) => start(new URL("../jobs/manager.js", import.meta.url), { store });

/** Returns the jobs a second from the first add until the database has the last completion. */
async function measure(postgres, system, bulk) {
  await postgres.query("create database bench");
  const target = { url: postgres.url.replace(/postgres$/, "bench") };
  const processes = system.startsWith("slotyard") ? [startManager(target.url)] : [];
  try {
    target.port = await processes[0]?.next();
    for (const role of ["worker", "producer"]) {
      processes.push(
        start(new URL("../postgres/process.js", import.meta.url), { role, system, target, bulk }),
      );
      await processes.at(-1).next();
    }
    const [worker, producer] = processes.slice(-2);
    const run = async (count) => {
      await worker.ask(count);
      const startedAt = performance.now();
      await Promise.all([producer.ask(count), worker.next()]);
      await producer.ask("done");
      return (1000 * count) / (performance.now() - startedAt);
    };
    await run(WARM_UP_JOBS);
    await postgres.query("checkpoint");
    return await run(bulk ? JOBS.bulk : JOBS.single);
  } finally {
    await Promise.all(processes.map((each) => each.stop()));
    await postgres.query("drop database bench with (force)");
  }
}

/** Measures an idle manager that connects to `server`, and the time from a commit to the job's start. */
async function measureQuiet(postgres, server) {
  const store = server.newStore();
  const manager = startManager(store);
  const url = `tcp://127.0.0.1:${await manager.next()}`;
  let onStart;
  const worker = new Worker("q", () => onStart(performance.now()), { url });
  const db = await postgres.connect();
  try {
    await worker.start();
    await sleep(1000);
    await db.query("select pg_stat_statements_reset()");
    await sleep(1000 * IDLE_SECONDS);
    const sql = "select sum(calls) as n from pg_stat_statements where query not like '%pg_stat%'";
    const queries = (await db.query(sql)).rows[0].n / IDLE_SECONDS;
    const delays = [];
    while (delays.length < 200) {
      const started = new Promise((resolve) => (onStart = resolve));
      await addInTransaction(db, "q", null, { schema: store.schema });
      const committedAt = performance.now();
      delays.push((await started) - committedAt);
      await sleep(Math.random() * 30);
    }
    const slow = delays.toSorted((a, b) => a - b).at(-3);
    return {
      "idle queries a second": queries,
      "median ms": median(delays),
      "99th percentile ms": slow,
    };
  } finally {
    await Promise.all([worker.close(), db.close()]);
    await manager.stop();
  }
}

async function withServer(starting, use) {
  const server = await starting;
  try {
    return await use(server);
  } finally {
    await server.close();
  }
}

export default async function postgresSuite(report) {
  await report.part("throughput", async () => {
    if (parseInt(process.versions.node, 10) < 22)
      return console.log("\nSKIPPED postgres:throughput, because its peers need Node 22 or later.");
    const samples = Object.keys(SYSTEMS).map((system) => ({ system, single: [], bulk: [] }));
    await withServer(startPostgres({ settings: { fsync: "on" } }), async (postgres) => {
      for (let round = 0; round < ROUNDS; round++) {
        for (const { system, single, bulk } of samples) {
          single.push(await measure(postgres, system, false));
          bulk.push(await measure(postgres, system, true));
        }
      }
    });
    const rows = samples.map(({ system, single, bulk }) => ({
      system,
      "single calls": median(single),
      "bulk calls": median(bulk),
    }));
    report.table("From add to completion, synced: jobs a second", rows);
    for (const calls of ["single calls", "bulk calls"]) {
      const [ours, , graphile, boss] = rows.map((row) => row[calls]);
      report.target(`${calls} / graphile-worker`, ours / graphile, { atLeast: 2 });
      report.target(`${calls} / pg-boss`, ours / boss, { atLeast: 5 });
    }
  });

  await report.part("inbox", async () => {
    const settings = { fsync: "on", shared_preload_libraries: "pg_stat_statements" };
    const rows = await withServer(startPostgres({ settings }), async (postgres) => {
      await postgres.query("create extension pg_stat_statements");
      const direct = await measureQuiet(postgres, postgres);
      const pooled = await withServer(startPgBouncer(postgres), (bouncer) =>
        measureQuiet(postgres, bouncer),
      );
      return [
        { connection: "direct", ...direct },
        { connection: "PgBouncer", ...pooled },
      ];
    });
    report.table("An idle manager, and the time from a commit to the job's start", rows);
    for (const row of rows) {
      report.target(`${row.connection}, idle queries`, row["idle queries a second"], {
        atMost: 10,
      });
      report.target(`${row.connection}, ms to the start`, row["99th percentile ms"], {
        atMost: 50,
      });
    }
  });
}
