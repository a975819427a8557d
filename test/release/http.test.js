// Each of the release's HTTP routes and metrics answers today as it did then.
import { readdirSync } from "node:fs";
import { expect, it } from "vitest";
import { freshName } from "../support/jobs.js";
import { closing } from "../support/resources.js";
import { HOUR, expectAllKept, openClient, startWorker } from "./support.js";
import { describeWithRelease, release, today } from "./versions.js";

const LIMITS = { concurrency: 2, rate: { limit: 100, per: 1000 }, interval: 1 };
const RUN_OPTIONS = {
  ...{ data: { n: 1 }, id: "new", key: "key", priority: 1, lanes: ["lane"], delay: 1 },
  ...{ timeout: HOUR, waitTimeout: HOUR, runTimeout: HOUR, stallTimeout: HOUR, retries: 1 },
  backoff: { delay: 1, factor: 2, max: 10, jitter: 0.5 },
};

/** The bodies to send to each route that takes one. Together they use every field. */
const BODIES = {
  "POST /api/queues/:queue/jobs": [
    { ...RUN_OPTIONS, delay: HOUR, removeOnComplete: true },
    { jobs: [{ data: 1, id: "new", key: "key", priority: 1 }], delay: HOUR },
  ],
  "POST /api/queues/:queue/run": [RUN_OPTIONS],
  "PATCH /api/queues/:queue/jobs/:id": [{ priority: 2 }],
  "PATCH /api/queues/:queue": [
    {
      ...{ ...LIMITS, maxWorkerLosses: 2, maxWaiting: 10, maxWaitingBytes: 1000 },
      ...{ maxCompleted: 10, maxCompletedAge: HOUR },
    },
  ],
  "POST /api/queues/:queue/clear": [{ state: "failed" }],
  "PUT /api/queues/:queue/lanes/:lane": [LIMITS],
};

/** A value for each query parameter. */
const QUERY = { state: "failed", order: "oldest", after: 0, limit: 1, timeout: 1 };

/** A route that names a job is asked about each of these. */
const JOB_IDS = ["completed", "failed", "delayed", "unknown"];

/** The release's modules export their routes in lists named like `jobRoutes`. */
async function releasedRoutes() {
  const files = readdirSync(release.path("dist/web"), { recursive: true });
  const modules = files.filter((file) => /^(api\/)?[\w-]+\.js$/.test(file));
  const loaded = await Promise.all(modules.map((file) => release.load(`dist/web/${file}`)));
  return loaded
    .flatMap(Object.entries)
    .flatMap(([name, list]) => (/Routes$/.test(name) ? list : []));
}

/** The path and the type of each value in a JSON document. An error's code is kept whole. */
function shapeOf(value, path = "body") {
  if (path.endsWith(".code")) return [`${path} is ${value}`];
  if (value === null || typeof value !== "object") return [`${path} is of type ${typeof value}`];
  return Object.entries(value).flatMap(([key, each]) =>
    shapeOf(each, Array.isArray(value) ? `${path}[]` : `${path}.${key}`),
  );
}

async function startServer(version) {
  const manager = closing(new version.api.Manager({ port: 0 }));
  await manager.start();
  const client = openClient(version, { manager });

  /** Makes a queue that has a worker, a lane and the jobs of `JOB_IDS`, and returns its name. */
  async function makeQueue() {
    const queue = client.queue(freshName());
    await queue.lane("lane", LIMITS);
    await startWorker(version, queue.name, ({ data }) => data, { manager });
    await (await queue.add({ n: 1 }, { id: "completed" })).result();
    await (await queue.add({ n: 2 }, { id: "failed", delay: HOUR })).cancel();
    await queue.add({ n: 3 }, { id: "delayed", delay: HOUR });
    return queue.name;
  }

  return { makeQueue, url: manager.url.replace("tcp", "http") };
}

/** Sends each request for each route to a queue of its own, and lists what the answers hold. */
async function listAnswers(version, routes) {
  const { makeQueue, url } = await startServer(version);
  const lines = [];
  for (const { method, path, query = [] } of routes) {
    const route = `${method} ${path}`;
    for (const id of path.includes(":id") ? JOB_IDS : [""]) {
      for (const [index, body] of (BODIES[route] ?? [undefined]).entries()) {
        const values = { ...QUERY, queue: await makeQueue(), lane: "lane", id };
        const target = new URL(
          path.replace(/:(\w+)/g, (_, name) => values[name]),
          url,
        );
        for (const name of query) target.searchParams.set(name, values[name]);
        const response = await fetch(target, { method, body: JSON.stringify(body) });
        const type = response.headers.get("content-type")?.split(";")[0];
        const text = await response.text();
        const shape = type === "application/json" ? shapeOf(JSON.parse(text)) : [];
        const request = [route, id, body && `body ${index}`].filter(Boolean).join(", ");
        for (const fact of [`status ${response.status}`, `type ${type}`, ...shape]) {
          lines.push(`${request}: ${fact}`);
        }
      }
    }
  }
  return lines;
}

/** Lists each metric's type, and each series with its labels. */
async function listMetrics(version) {
  const { makeQueue, url } = await startServer(version);
  const queue = await makeQueue();
  const lines = (await (await fetch(`${url}/metrics`)).text()).split("\n");
  return lines.flatMap((line) => {
    if (line.startsWith("# TYPE")) return line;
    const [, name, labels] = /^(\w+)\{(.*)\} /.exec(line.replace(queue, "jobs")) ?? [];
    return name ? `${name}{${labels.split(",").sort()}}` : [];
  });
}

describeWithRelease("the release's HTTP API", () => {
  it("has no route whose status, type or fields differ today", async () => {
    const routes = await releasedRoutes();
    const released = await listAnswers(release, routes);
    // A request that the release refuses as malformed would show nothing about its route.
    expect(released.filter((line) => /status (400|405|5..)$/.test(line))).toEqual([]);
    expectAllKept(released, await listAnswers(today, routes), [
      "POST /api/queues/:queue/run, body 0: body.result.n is of type number",
      "GET /api/queues/:queue/jobs/:id, failed: body.error.code is ERR_CANCELLED",
      "POST /api/queues/:queue/lanes/:lane/pause: status 204",
      "GET /healthz: status 200",
      "GET /: type text/html",
    ]);
  });

  it("has no metric, label or bucket that today lacks", async () => {
    expectAllKept(await listMetrics(release), await listMetrics(today), [
      "# TYPE slotyard_jobs_completed_total counter",
      'slotyard_jobs{queue="jobs",state="failed"}',
      'slotyard_job_run_seconds_bucket{le="+Inf",queue="jobs"}',
    ]);
  });
});
