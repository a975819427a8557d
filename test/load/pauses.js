// node test/load/pauses.js [--redis] [scenario ...]
// The longest pause of a manager's event loop during each operation whose cost grows with the number
// of jobs, queues, lanes or workers. The manager has a process of its own, and a folder or a Redis.
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Client, Worker } from "slotyard";
import { RawPeer, hello, preamble, registration, request } from "../protocol/wire.js";
import { range, until } from "../support/jobs.js";
import { startRedis } from "../support/redis.js";
import { borrowing, check, timed } from "./program.js";

const JOBS = Number(process.env.JOBS ?? 1_000_000);
const MANY = JOBS / 100;
const AIM = 50;
const HOUR = 3_600_000;

const { values: flags, positionals } = parseArgs({
  options: { redis: { type: "boolean" } },
  allowPositionals: true,
});

class TimedManager {
  url;
  #child;
  #options;

  constructor(options) {
    // This program's own pauses are long, and must not cost it its connections.
    this.#options = { livenessTimeout: 120_000, maxConnections: 2 * MANY, ...options };
  }

  async start() {
    this.#child = fork(new URL("programs/timed-manager.js", import.meta.url));
    this.#child.on("message", ({ warning }) => warning && console.log(`       ${warning}`));
    ({ url: this.url } = await this.ask(this.#options));
    this.#options.port = Number(new URL(this.url).port);
    return this;
  }

  async ask(message = {}) {
    this.#child.send(message);
    for (;;) {
      const [answer] = await once(this.#child, "message");
      if (!answer.warning) return answer;
    }
  }

  async close() {
    this.#child.kill("SIGKILL");
    await once(this.#child, "exit");
  }
}

async function inBatches(total, size, action) {
  for (let done = 0; done < total; done += size) {
    await action(range(Math.min(size, total - done)).map((n) => done + n));
  }
}

const each = (total, action) => inBatches(total, 1000, (some) => Promise.all(some.map(action)));
const fill = (queue, options) => inBatches(JOBS, 10_000, (some) => queue.addAll(some, options));
const reaches = (queue, state, count) => until(async () => (await queue.counts())[state] === count);
const byEight = (n) => n % 8;

/** Each scenario calls `measure` for the operations that it is about. */
const SCENARIOS = {
  async waiting({ queue, measure, restart, work }) {
    await measure("addAll, in batches", () => fill(queue, { priority: byEight }));
    await measure("list the failed among them", () => queue.page({ state: "failed" }));
    await measure("a restart", () => restart().then(() => reaches(queue, "waiting", JOBS)));
    await queue.pause();
    await measure("a worker reserves slots above them", () => work({ reserve: { 8: 1 } }));
    await measure("a worker reserves slots among them", () => work({ reserve: { 4: 1 } }));
    await measure("clear", async () => check((await queue.clear()) === JOBS, "all were cleared"));
  },

  async single({ queue, measure }) {
    await measure("one addAll", () => queue.addAll(range(JOBS), { priority: byEight }));
    check((await queue.counts()).waiting === JOBS, "all were added");
  },

  async delayed({ queue, manager, measure }) {
    await fill(queue, { delay: HOUR, timeout: 3 * HOUR });
    const after = (state) => () =>
      manager.ask({ stepClock: 2 * HOUR }).then(() => reaches(queue, state, JOBS));
    await measure("their delays end at once", after("waiting"));
    await measure("they time out at once", after("failed"));
    await measure("clear the failed", () => queue.clear({ state: "failed" }));
  },

  async completed({ queue, measure, work }) {
    await queue.configure({ maxCompleted: Infinity });
    await fill(queue);
    await measure("a worker does them all", async () => {
      await work({ concurrency: 1000 });
      await reaches(queue, "completed", JOBS);
    });
    await measure("maxCompleted is lowered", () => queue.configure({ maxCompleted: 1 }));
    check((await queue.counts()).completed === 1, "one was kept");
  },

  async calls({ queue, connect, measure }) {
    const caller = connect();
    await measure("run, with no worker", () =>
      inBatches(JOBS, 10_000, (some) => {
        for (const n of some)
          caller
            .queue(queue.name)
            .run(n)
            .catch(() => {});
        return caller.queue(queue.name).counts();
      }),
    );
    await measure("their caller leaves", () =>
      caller.close().then(() => reaches(queue, "waiting", 0)),
    );
  },

  async shared({ queue, measure, work }) {
    await fill(queue, { key: "one for all" });
    await measure("work that all share starts and ends", async () => {
      await work();
      await until(async () => (await queue.info()).totals.completed === JOBS);
    });
  },

  async queues({ client, manager, measure, restart }) {
    const read = async (path) => {
      const response = await fetch(manager.url.replace("tcp:", "http:") + path);
      check(response.ok && (await response.text()).includes(`q${MANY - 1}`), `${path} has all`);
    };
    // The first request loads the HTTP side's code.
    await fetch(`${manager.url.replace("tcp:", "http:")}/metrics`).then((each) => each.text());
    await measure("make queues", () => each(MANY, (n) => client.queue(`q${n}`).add(n)));
    await measure("client.queues()", () => client.queues());
    await measure("GET /metrics", () => read("/metrics"));
    await measure("GET /api/queues", () => read("/api/queues"));
    await measure("a restart", () => restart().then(() => client.queues()));
  },

  async lanes({ queue, measure, restart, work }) {
    await measure("make lanes", () => each(MANY, (n) => queue.lane(`l${n}`, { concurrency: 1 })));
    const api = await queue.lane("api");
    await api.pause();
    await each(MANY, (n) => queue.add(n, { lanes: [`l${n}`, "api"] }));
    await measure("info()", () => queue.info());
    await measure("a restart", () => restart().then(() => queue.info()));
    await measure("a worker reserves slots", () => work({ concurrency: 9, reserve: { 1: 1 } }));
    await measure("a job of each runs", () =>
      api.resume().then(() => reaches(queue, "waiting", 0)),
    );
  },

  async workers({ client, queue, manager, measure, closing }) {
    const work = request(1, "work", registration(queue.name));
    const peers = [];
    const join = (n) => {
      const peer = closing(new RawPeer(manager.url));
      peers.push(peer);
      const greeting = hello({ id: `worker-${n}-of-many`, role: "worker" });
      return peer.send(preamble(queue.name), greeting, work).next("Reply");
    };
    await measure("workers join", () =>
      inBatches(MANY, 100, (some) => Promise.all(some.map(join))),
    );
    await measure("client.workers()", () => client.workers());
    await measure("a round of heartbeats", () =>
      Promise.all(peers.map((peer) => once(peer.socket, "data"))),
    );
    await measure("each gets a job", () =>
      queue.addAll(range(MANY)).then(() => reaches(queue, "running", MANY)),
    );
    const leaving = new AbortController();
    await measure("a message to all", async () => {
      const sending = client.send("hello", { signal: leaving.signal }).catch(() => {});
      await Promise.all(peers.map((peer) => peer.next("Message")));
      leaving.abort();
      await sending;
    });
    await measure("all are lost", async () => {
      for (const peer of peers) peer.close();
      await until(async () => (await queue.info()).workers === 0);
    });
  },
};

for (const name of positionals.length > 0 ? positionals : Object.keys(SCENARIOS)) {
  await borrowing(async (folder, closing) => {
    const store = flags.redis ? closing(await startRedis()).url : join(folder, "store");
    const manager = await closing(new TimedManager({ store })).start();
    const options = { url: manager.url, connectTimeout: Infinity };
    const connect = () => closing(new Client(options));
    const client = connect();
    await SCENARIOS[name]({
      ...{ manager, client, connect, closing, queue: client.queue("jobs") },
      restart: () => manager.close().then(() => manager.start()),
      work: (slots) =>
        closing(new Worker("jobs", () => {}, { ...options, concurrency: 2, ...slots })).start(),
      async measure(title, operation) {
        await manager.ask();
        const took = await timed(operation);
        const { longest } = await manager.ask();
        const figures = `${longest.toFixed(0)} ms, in ${(took / 1000).toFixed(1)} s`;
        console.log(`${longest < AIM ? "      " : "over  "} ${name}: ${title}: ${figures}`);
      },
    });
  });
}
