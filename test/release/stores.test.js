// What the release's manager stored opens whole today. The tests look at behaviour and not at
// bytes, so today's manager is free to migrate the records.
import { expect, it } from "vitest";
import { counts, until } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { startProxy } from "../support/proxy.js";
import { startRedis } from "../support/redis.js";
import { closing, temporaryFolder } from "../support/resources.js";
import { applyRestart, byName, takeSnapshot } from "./snapshot.js";
import { STORED_CASES } from "./stored-cases.js";
import { HOUR, abandonWorker, forkManager, openClient, startWorker } from "./support.js";
import { describeWithRelease, release, today } from "./versions.js";

const STORES = {
  "a folder": { programs: [], make: temporaryFolder },
  Redis: {
    programs: ["redis-server"],
    // A killed manager's successor waits for its leases to end.
    make: async () => ({ url: closing(await startRedis()).url, leaseTime: 2000 }),
  },
};

/**
 * What today's manager does to a queue between its two starts. A migration can lose data when it
 * rewrites one record and not another, so each change gets its own copy of every stored case. Each
 * function also makes the same change to the queue's snapshot.
 */
const CHANGES = {
  async nothing() {},

  async "a setting"(queue, snapshot) {
    await queue.configure({ maxWaitingBytes: 123_456_789 });
    snapshot.settings.maxWaitingBytes = 123_456_789;
  },

  async "a new lane"(queue, snapshot) {
    await queue.lane("new", { concurrency: 4 });
    snapshot.lanes.push({ name: "new", limits: { concurrency: 4 }, paused: false });
    snapshot.lanes.sort(byName);
  },

  async "one old lane"(queue, { lanes: [lane] }) {
    if (!lane) return;
    await queue.lane(lane.name, { interval: 0.5 });
    lane.limits.interval = 0.5;
  },

  async "a pause and some jobs"(queue, { paused, jobs }) {
    for (const action of paused ? ["resume", "pause"] : ["pause", "resume"]) await queue[action]();
    await (await queue.add("passing through", { delay: HOUR })).remove();
    // A new priority would move a waiting job, which the stored cases expect to keep its place.
    for (const job of jobs.filter(({ state }) => state === "delayed")) {
      await (await queue.get(job.id)).setPriority((job.priority = 42));
    }
  },
};

const everyCase = (changes) =>
  Object.entries(STORED_CASES).flatMap(([title, storedCase]) =>
    changes.map((change) => ({ ...storedCase, change, name: `${title}, changing ${change}` })),
  );

/** Starts a manager and a client of one version. `stop` takes "close" or "kill". */
async function open(version, store, options) {
  const manager = await forkManager(version, { store, ...options });
  const reach = { url: manager.url };
  const client = openClient(version, reach);
  const workers = [];

  /** Calls the `write` or the `verify` of each case on its own queue. */
  async function runAll(cases, step) {
    const run = async ({ name, [step]: action }) => {
      async function work(handler, options) {
        const worker = await startWorker(version, name, handler, { ...reach, ...options });
        workers.push(worker);
        return worker;
      }
      await action({ queue: client.queue(name), work, url: manager.url });
    };
    await Promise.all(cases.map(run));
  }

  /** The manager goes first, so that it still has running jobs and a client when it stops. */
  async function stop(how) {
    await manager[how]();
    await Promise.all([client.close({ timeout: 0 }), ...workers.map(abandonWorker)]);
  }

  return { client, runAll, stop };
}

/** Has the release write the cases, and returns the snapshot that its successor must show. */
async function writeWithRelease(store, cases, how) {
  const { client, runAll, stop } = await open(release, store);
  await runAll(cases, "write");
  const snapshot = await takeSnapshot(client);
  await stop(how);
  const states = Object.values(snapshot).flatMap(({ jobs }) => jobs.map(({ state }) => state));
  expect(new Set(states)).toEqual(new Set(Object.keys(counts())));
  applyRestart(snapshot);
  return snapshot;
}

/** Today may have more fields than the release, but no other queue, lane or job. */
async function expectSnapshot(client, expected) {
  const actual = await takeSnapshot(client);
  expect(Object.keys(actual).sort()).toEqual(Object.keys(expected).sort());
  for (const name of Object.keys(expected))
    expect(actual[name], name).toMatchObject(expected[name]);
}

function defineStore(makeStore, how) {
  it("opens whole, and its jobs run as they would have", async () => {
    const [store, cases] = [await makeStore(), everyCase(["nothing"])];
    const expected = await writeWithRelease(store, cases, how);
    const { client, runAll } = await open(today, store);
    await expectSnapshot(client, expected);
    await runAll(cases, "verify");
  });

  it("is still whole after today's manager has changed it and restarted", async () => {
    const [store, cases] = [await makeStore(), everyCase(Object.keys(CHANGES))];
    const expected = await writeWithRelease(store, cases, how);
    // With no job cache, this manager converts every job to the records of a large backlog.
    const first = await open(today, store, { jobCacheBytes: 0 });
    await Promise.all(
      cases.map(({ name, change }) => CHANGES[change](first.client.queue(name), expected[name])),
    );
    await first.stop(how);
    const { client, runAll } = await open(today, store);
    await expectSnapshot(client, expected);
    await runAll(cases, "verify");
  });

  it("lets the release's client and worker go on across the upgrade", async () => {
    const store = await makeStore();
    const old = await forkManager(release, { store });
    const reach = { url: old.url };
    const direct = openClient(release, reach).queue("jobs");
    const { started } = await startWorker(release, "jobs", undefined, reach);
    const job = await direct.add();
    const held = await started.next();

    // The answer to this add is lost and its job is removed. Only the release's stored record of
    // accepted adds can tell today's manager that the add must not make a job when it comes again.
    const proxy = await startProxy(old.url);
    const proxied = openClient(release, { url: proxy.url }).queue("jobs");
    await proxied.counts();
    proxy.hold("down");
    const adding = proxied.add(0, { id: "sent twice" });
    await (await until(() => direct.get("sent twice"))).remove();

    await old[how]();
    proxy.cut();
    await forkManager(today, { store, port: old.port });
    await adding;
    held.resolve("from before the upgrade");
    expect([await job.result(), started.all.length]).toEqual(["from before the upgrade", 1]);
    expect(await direct.counts()).toEqual(counts({ completed: 1 }));
  });
}

describeWithRelease("the release's stored data", () => {
  for (const [name, { programs, make }] of Object.entries(STORES)) {
    describeWith(programs, `in ${name}, after a clean close`, () => defineStore(make, "close"));
    describeWith(programs, `in ${name}, after a kill`, () => defineStore(make, "kill"));
  }
});
