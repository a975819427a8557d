// These tests run several managers on one Redis, and observe them through clients and workers.
import { describe, expect, it } from "vitest";
import { greet, partitionOf, request } from "../protocol/wire.js";
import { Inbox, counts, failure, openClient, range, recordEvents } from "../support/jobs.js";
import { startManager, startManualWorker, startWorker, until } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { startProxy } from "../support/proxy.js";
import { DURABLE, startCluster, startRedis, startSentinel } from "../support/redis.js";
import { closing, freePort } from "../support/resources.js";

/** The name of one queue in each partition, indexed by partition. */
const NAMES = range(64).map((partition) => {
  return range(1000)
    .map((at) => `queue-${at}`)
    .find((name) => partitionOf(name) === partition);
});

/** The partitions that a manager's processes serve. */
async function servedBy({ url, pids }) {
  const peers = await Promise.all(pids.map((_, index) => greet(url, NAMES[index])));
  await Promise.all(peers.map((peer) => peer.close()));
  return peers.flatMap(({ welcome }) => welcome.partitions);
}

/** Waits until the partitions are spread evenly, and returns one queue name for each manager. */
async function untilBalanced(managers) {
  const shares = await until(async () => {
    const shares = await Promise.all(managers.map(servedBy));
    const isFair = (share) => Math.abs(share.length - 64 / managers.length) < 1;
    return new Set(shares.flat()).size === 64 && shares.every(isFair) && shares;
  });
  expect(shares.flat()).toHaveLength(64);
  return shares.map(([partition]) => NAMES[partition]);
}

async function setUp(...processCounts) {
  const store = closing(await startRedis()).url;
  const managers = await Promise.all(
    processCounts.map((processes) => startManager({ store, processes })),
  );
  return {
    store,
    managers,
    urls: managers.map(({ url }) => url),
    queues: await untilBalanced(managers),
  };
}

const echo = ({ data }) => data;

describeWith(["redis-server"], "managers that share a store", () => {
  it("serve every queue, and show queues, workers, events and messages, from any of them", async () => {
    const { managers, urls, queues } = await setUp(1, 2, 1);
    const clients = urls.map((url) => openClient({ url }));
    const events = await Promise.all(clients.map(recordEvents));
    const workers = await Promise.all(
      queues.map((name, at) => startWorker(name, echo, { url: urls.at(at - 1) })),
    );
    for (const name of queues) {
      for (const client of clients)
        expect(await (await client.queue(name).add(name)).result()).toBe(name);
    }

    const sorted = queues.toSorted();
    for (const [at, client] of [...clients, openClient({ manager: managers[0] })].entries()) {
      expect(await client.queues()).toMatchObject(
        sorted.map((name) => ({ name, counts: counts({ completed: 3 }) })),
      );
      expect((await client.workers()).map(({ queue }) => queue)).toEqual(sorted);
      if (events[at])
        await until(() => events[at].all.filter(({ type }) => type === "completed").length === 9);
    }

    const everyone = [...managers, ...workers, ...clients];
    const inboxes = everyone.map(() => new Inbox());
    everyone.forEach((each, at) => each.on("message", inboxes[at].push));
    const recipients = await workers[0].send("to all");
    expect(recipients).toEqual(expect.arrayContaining(["manager", workers[2].id, clients[1].id]));
    await managers[2].send("to one", { to: workers[0].id });
    expect(inboxes.map(({ all }) => all)).toEqual(
      everyone.map((each) => [each === workers[0] ? "to one" : "to all"]),
    );
  });

  it("redirect to the address that the owner advertises", async () => {
    const { store, managers } = await setUp(1);
    const port = await freePort();
    const proxy = await startProxy(`tcp://127.0.0.1:${port}`);
    const hidden = await startManager({ store, port, advertise: proxy.url });
    const [, queue] = await untilBalanced([...managers, hidden]);
    const peer = await greet(managers[0].url, queue);
    await until(
      async () => (await peer.ask(request(1, "counts", { queue }))).value.url === proxy.url,
    );

    await until(() => peer.frames.all.some(({ urls }) => urls?.includes(proxy.url)));

    const before = proxy.accepted;
    await openClient({ url: managers[0].url }).queue(queue).add(1);
    expect(proxy.accepted).toBeGreaterThan(before);
  });

  it("hand over at a close and at a join, with running jobs, waits and settings intact", async () => {
    const { store, managers, urls, queues } = await setUp(2, 1);
    const url = [`tcp://127.0.0.1:${await freePort()}`, ...urls];
    const jobs = openClient({ url }).queue(queues[0]);
    await jobs.configure({ maxWorkerLosses: 1 });
    const { started } = await startManualWorker(jobs.name, { url });
    const results = (await jobs.addAll(["first", "second"])).map((job) => job.result());
    const call = jobs.run("call", { priority: -1 });
    const first = await started.next();

    await managers[0].close();
    first.resolve("done across the close");
    const second = await started.next();
    await untilBalanced([
      managers[1],
      await startManager({ store }),
      await startManager({ store }),
    ]);
    second.resolve("done across the joins");
    (await started.next()).resolve("answered");
    expect(await Promise.all([...results, call])).toEqual([
      "done across the close",
      "done across the joins",
      "answered",
    ]);
    expect(started.all.map(({ data }) => data)).toEqual(["first", "second", "call"]);
    expect((await jobs.info()).settings.maxWorkerLosses).toBe(1);
  });

  it("are still found by a peer whose only URL is that of one that has left", async () => {
    const { managers, urls, queues } = await setUp(1, 1);
    const client = openClient({ url: urls[0] });
    await client.queues();
    await startWorker(queues[0], echo, { url: urls[1] });
    await managers[0].close();
    expect(await client.queue(queues[0]).run("found")).toBe("found");
  });

  it("fail an add while Redis is down, and go on when it is back", async () => {
    const redis = closing(await startRedis(DURABLE));
    const manager = await startManager({
      store: { url: redis.url, leaseTime: 1000, timeout: 500 },
    });
    const { url } = manager;
    const jobs = openClient({ url }).queue("outage");
    const impatient = openClient({ url, connectTimeout: 1000 }).queue("outage");
    const { started } = await startManualWorker("outage", { url });
    const result = (await jobs.add("before")).result();
    const running = await started.next();
    await until(() => impatient.counts().catch(() => false));

    await redis.stop();
    const errors = [
      await failure(impatient.add("as it goes")),
      await failure(impatient.add("later")),
    ];
    for (const { code } of errors) expect(code).toMatch(/^ERR_(STORE|UNREACHABLE)$/);
    expect(errors[0].jobId).toEqual(expect.any(String));
    await manager.warnings.next((warning) => warning.includes("Redis"));
    running.resolve("ended in the outage");

    await redis.start();
    const rerun = () => started.next().then(({ resolve }) => (resolve("ended later"), rerun()));
    rerun();
    expect(await result).toMatch(/^ended/);
    expect(await (await jobs.add("after")).result()).toBe("ended later");
  });

  it.each([1, 2])(
    "warn once of an eviction policy that can drop jobs, with processes: %i",
    async (processes) => {
      const redis = closing(await startRedis({ "maxmemory-policy": "allkeys-lru" }));
      const { warnings } = await startManager({ store: redis.url, processes });
      await warnings.next();
      expect(warnings.all).toEqual([expect.stringMatching(/allkeys-lru.*noeviction/)]);
    },
  );

  describe("on replicated Redis", () => {
    it("run jobs through a Cluster of three nodes", async () => {
      const { option: store, nodes } = closing(await startCluster());
      const managers = await Promise.all([startManager({ store }), startManager({ store })]);
      const [queue] = await untilBalanced(managers);
      const client = openClient({ url: managers[1].url });
      const jobs = await Promise.all(NAMES.map((name) => client.queue(name).add(name)));
      for (const node of nodes) expect(await node.call("KEYS", "*:loaded")).not.toEqual([]);
      await startWorker(queue, echo, { url: managers[1].url });
      expect(await jobs[partitionOf(queue)].result()).toBe(queue);
    });

    it("run a job that was added before a Sentinel failover, and one added after", async () => {
      const { option, master, replica } = closing(await startSentinel());
      const { url } = await startManager({ store: option });
      const jobs = openClient({ url, connectTimeout: Infinity }).queue("failover");
      const before = await jobs.add("before");
      // Without `replicas`, a write that has not been replicated is lost with the master.
      await until(async () => (await replica.call("KEYS", "*:loaded")).length > 0);

      await master.stop();
      await startWorker("failover", echo, { url, connectTimeout: Infinity });
      expect(await before.result()).toBe("before");
      expect(await (await jobs.add("after")).result()).toBe("after");
      expect((await replica.call("ROLE"))[0]).toBe("master");
    });
  });
});
