import { execFileSync } from "node:child_process";
import { expect, it } from "vitest";
import { metricsReply } from "../../dist/web/metrics.js";
import { range, startManualWorker, startWorker } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { closing } from "../support/resources.js";
import { startApi } from "./support.js";

const samplesOf = (text) => text.split("\n").filter((line) => line && !line.startsWith("#"));

it("counts each queue once, whichever process answers", async () => {
  const { api, client, manager } = await startApi({ processes: 2 });
  const handler = ({ data }) => data || Promise.reject(new Error("no"));
  for (const n of range(4)) {
    await startWorker(`q${n}`, handler, { manager, concurrency: 3 });
    await client.queue(`q${n}`).runAll([1, 1, 0], { retries: 1 });
    await client.queue(`q${n}`).pause();
    await client.queue(`q${n}`).addAll(range(5));
  }

  const scrapes = await Promise.all(range(4).map(() => api("GET", "/metrics")));
  expect(new Set(scrapes.map(({ body }) => body)).size).toBe(1);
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
  const { body } = await metricsReply([info]);
  expect(samplesOf(body).filter((line) => line.startsWith("slotyard_job_run"))).toEqual([
    'slotyard_job_run_seconds_bucket{queue="q",le="0.005"} 2',
    'slotyard_job_run_seconds_bucket{queue="q",le="1"} 5',
    'slotyard_job_run_seconds_bucket{queue="q",le="+Inf"} 6',
    'slotyard_job_run_seconds_sum{queue="q"} 4.5',
    'slotyard_job_run_seconds_count{queue="q"} 6',
  ]);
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
