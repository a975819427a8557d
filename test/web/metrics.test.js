import { execFileSync } from "node:child_process";
import { expect, it } from "vitest";
import { scrape } from "../../dist/web/metrics/scrape.js";
import { range, startManualWorker, startWorker, until } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { closing, temporaryFolder } from "../support/resources.js";
import { stopWallClockAt } from "../support/wall-clock.js";
import { clientWith, startApi } from "./support.js";

const samplesOf = (text) => text.split("\n").filter((line) => line && !line.startsWith("#"));

it("counts each queue once, whichever process answers", async () => {
  const { api, client, manager } = await startApi({ processes: 2, maxMemoryBytes: 1e9 });
  const handler = ({ data }) => data || Promise.reject(new Error("no"));
  for (const n of range(4)) {
    await startWorker(`q${n}`, handler, { manager, concurrency: 3 });
    await client.queue(`q${n}`).runAll([1, 1, 0], { retries: 1 });
    await client.queue(`q${n}`).pause();
    await client.queue(`q${n}`).addAll(range(5));
  }

  const scrapes = await Promise.all(range(4).map(() => api("GET", "/metrics")));
  const withoutChanging = (body) => body.replace(/^slotyard_(memory_used|oldest).*/gm, "");
  expect(new Set(scrapes.map(({ body }) => withoutChanging(body))).size).toBe(1);
  const limits = samplesOf(scrapes[0].body).filter((line) => /memory_limit.*"total"/.test(line));
  expect(limits.map((line) => /process="(.)".* (\d+)$/.exec(line).slice(1))).toEqual([
    ["0", "500000000"],
    ["1", "500000000"],
  ]);
  expect(scrapes[0].headers["content-type"]).toMatch(/^text\/plain; version=0.0.4/);
  for (const n of range(4)) {
    expect(samplesOf(scrapes[0].body)).toEqual(
      expect.arrayContaining([
        `slotyard_jobs{queue="q${n}",state="waiting"} 5`,
        `slotyard_jobs_completed_total{queue="q${n}"} 2`,
        `slotyard_jobs_failed_total{queue="q${n}"} 1`,
        `slotyard_jobs_retried_total{queue="q${n}"} 1`,
        `slotyard_job_wait_seconds_count{queue="q${n}"} 4`,
        `slotyard_job_run_seconds_bucket{queue="q${n}",le="+Inf"} 4`,
        `slotyard_workers{queue="q${n}"} 1`,
        `slotyard_slots{queue="q${n}"} 3`,
        `slotyard_slots_busy{queue="q${n}"} 0`,
        `slotyard_queue_paused{queue="q${n}"} 1`,
      ]),
    );
  }
});

describeWith(["redis-server"], "with several managers", () => {
  it("reports the figures of all managers from each manager", async () => {
    const { port } = closing(await startRedis());
    const options = { store: `redis://127.0.0.1:${port}`, token: "secret" };
    const managers = await Promise.all([startApi(options), startApi(options)]);
    const headers = { authorization: "Bearer secret" };
    for (const n of range(8))
      await managers[n % 2].api("POST", `/api/queues/q${n}/jobs`, {}, { headers });

    for (const { api } of managers) {
      const { body } = await api("GET", "/metrics", undefined, { headers });
      expect(samplesOf(body).filter((line) => line.includes('state="waiting"'))).toEqual(
        range(8).map((n) => `slotyard_jobs{queue="q${n}",state="waiting"} 1`),
      );
    }
  });
});

it("gives histograms in seconds, with buckets that add up", async () => {
  const { client } = await startApi();
  const info = await client.queue("q").info();
  info.totals.runTime = { bounds: [5, 1000], counts: [2, 3, 1], sum: 4500 };
  const { body } = await scrape(clientWith([info]));
  expect(samplesOf(body).filter((line) => line.startsWith("slotyard_job_run"))).toEqual([
    'slotyard_job_run_seconds_bucket{queue="q",le="0.005"} 2',
    'slotyard_job_run_seconds_bucket{queue="q",le="1"} 5',
    'slotyard_job_run_seconds_bucket{queue="q",le="+Inf"} 6',
    'slotyard_job_run_seconds_sum{queue="q"} 4.5',
    'slotyard_job_run_seconds_count{queue="q"} 6',
  ]);
});

async function valueOf(api, series) {
  const samples = samplesOf((await api("GET", "/metrics")).body);
  return Number(samples.find((line) => line.startsWith(series))?.replace(/.* /, ""));
}

it.each([
  ["in memory", {}],
  ["paged out", { jobCacheBytes: 0 }],
])("gives the age of the oldest waiting job, whatever its priority, %s", async (_, options) => {
  const { api, client } = await startApi({ store: temporaryFolder(), ...options });
  const queue = client.queue("q");
  const age = () => valueOf(api, 'slotyard_oldest_waiting_job_seconds{queue="q"}');
  const start = Date.now() + 1000;
  stopWallClockAt(start);
  await queue.add(1, { delay: 3.6e6 });
  expect(await age()).toBe(0);
  stopWallClockAt(start + 10_000);
  const oldest = await queue.add(1, { priority: -1 });
  stopWallClockAt(start + 30_000);
  await queue.addAll(range(2000));
  stopWallClockAt(start + 70_000);
  expect(await age()).toBeCloseTo(60, 1);
  await oldest.remove();
  expect(await age()).toBeCloseTo(40, 1);
});

it("counts the wait of a job that has slept from when it resumed", async () => {
  const { api, client, manager } = await startApi();
  const start = Date.now() + 1000;
  stopWallClockAt(start);
  const job = await client.queue("q").add(1);
  await startWorker("q", (each) => each.waitFor("go"), { manager });
  await until(async () => (await client.queue("q").counts()).delayed);
  await client.queue("q").pause();
  stopWallClockAt(start + 500_000);
  await job.notify("go");
  stopWallClockAt(start + 502_000);
  expect(await valueOf(api, "slotyard_oldest_waiting_job_seconds")).toBeCloseTo(2, 1);
  await client.queue("q").resume();
  await job.result();
  expect(await valueOf(api, "slotyard_job_wait_seconds_sum")).toBeCloseTo(2, 1);
});

it("shows a schedule that is held back, and how late its job then was", async () => {
  const { api, client } = await startApi();
  const queue = client.queue("q");
  const startAt = Date.now() + 200;
  await queue.schedule("s", { every: 20, startAt, endAt: startAt + 20, overlap: "wait" });
  await until(async () => (await queue.schedules())[0].nextAt === undefined);
  stopWallClockAt(startAt + 20 + 90_000);
  expect(await valueOf(api, "slotyard_schedule_overdue_seconds")).toBe(90);
  await queue.clear();
  await until(async () => (await valueOf(api, "slotyard_schedule_lateness_seconds_count")) === 2);
  expect(await valueOf(api, "slotyard_schedule_lateness_seconds_sum")).toBeGreaterThanOrEqual(90);
  expect(await valueOf(api, "slotyard_schedule_overdue_seconds")).toBe(0);
});

it("has no more series for a thousand groups, names and schedules than for one", async () => {
  const { api, client } = await startApi();
  const queue = client.queue("q");
  const addNamed = (names) =>
    Promise.all([
      queue.addAll(names, { group: String, name: String }),
      ...names.map((name) => queue.schedule(String(name), { every: 3.6e6 })),
    ]);
  const countSeries = async () => samplesOf((await api("GET", "/metrics")).body).length;
  await addNamed([0]);
  const before = await countSeries();
  await addNamed(range(1000));
  expect(await countSeries()).toBe(before);
  expect(await valueOf(api, "slotyard_groups")).toBe(1000);
  expect(await valueOf(api, "slotyard_schedules{")).toBe(1000);
});

it("shows that a process is over its memory limit", async () => {
  const { api, client } = await startApi({ maxMemoryBytes: 1e6 });
  await expect(client.queue("q").add(1)).rejects.toMatchObject({ code: "ERR_FULL" });
  expect(await valueOf(api, "slotyard_memory_refusing")).toBe(1);
  expect(await valueOf(api, "slotyard_memory_used_bytes")).toBeGreaterThan(1e6);
});

it("keeps a queue's name inside its label", async () => {
  const { api, manager } = await startApi();
  await startManualWorker('a\\"} 1\nforged 2', { manager, concurrency: Infinity });
  const samples = samplesOf((await api("GET", "/metrics")).body);
  expect(samples).toContain(String.raw`slotyard_slots{queue="a\\\"} 1\nforged 2"} +Inf`);
  expect(samples.filter((line) => !line.startsWith("slotyard_"))).toEqual([]);
});

it("loads ws only for the first HTTP request, and prom-client only for a scrape", () => {
  const script = `
    import { createRequire } from "node:module";
    import { Client, Manager } from "slotyard";
    const { cache } = createRequire(import.meta.url);
    const isLoaded = (name) => Object.keys(cache).some((path) => path.includes("/" + name + "/"));
    const report = () => console.log(["ws", "prom-client"].filter(isLoaded).join());
    const manager = new Manager({ port: 0 });
    await manager.start();
    const client = new Client({ url: manager.url });
    await client.queue("q").add(1);
    report();
    for (const path of ["/healthz", "/metrics"]) {
      await (await fetch(manager.url.replace("tcp", "http") + path)).text();
      report();
    }
    await client.close();
    await manager.close();
  `;
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", script], {
    timeout: 50_000,
  });
  expect(String(output)).toBe("\nws\nws,prom-client\n");
});
