import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Manager, Worker } from "slotyard";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Inbox, failure, openClient, range, startManager } from "../support/jobs.js";
import { startManualWorker, startWorker } from "../support/jobs.js";
import { closing, temporaryFolder } from "../support/resources.js";

describe("a manager's options", () => {
  it.each(["0.0.0.0", "::", "192.0.2.1", "example.com", "127.0.0.1.example.com"])(
    "allow the host %s only with a token or insecure",
    (host) => {
      expect(() => new Manager({ host })).toThrow(/loopback address unless token or insecure/);
      expect(() => new Manager({ host, token: "secret" })).not.toThrow();
      expect(() => new Manager({ host, insecure: true })).not.toThrow();
    },
  );

  it.each(["localhost", "127.0.0.2", "::1"])("allow the host %s with neither", (host) => {
    expect(() => new Manager({ host })).not.toThrow();
  });

  it.each([
    [{ port: 65536 }, /port .* 0 to 65535/],
    [{ port: 0, path: "socket" }, /not both/],
    [{ processes: 0 }, /processes .* 1 to 64/],
    [{ token: "" }, /token must be/],
    [{ insecure: "false" }, /insecure must be true or false/],
    [{ selectWorker: 5 }, /selectWorker must be/],
    [{ selectWorker() {}, processes: 2 }, /module's path when processes is above 1/],
    [{ store: { open() {}, openPartition() {}, close() {} }, processes: 2 }, /\{ module \}/],
    [{ queueDefaults: { maxWaiting: -1 } }, /maxWaiting/],
    [{ origins: ["https://example.com/page"] }, /each of origins/],
    [{ livenessTimeout: 99 }, /livenessTimeout/],
  ])("refuse %j", (options, pattern) => {
    expect(() => new Manager(options)).toThrow(pattern);
  });

  it("give queues their defaults, which a queue's own settings override", async () => {
    const manager = await startManager({ queueDefaults: { maxWaiting: 0, concurrency: 2 } });
    const queue = openClient({ manager }).queue("jobs");
    await expect(queue.add()).rejects.toMatchObject({ code: "ERR_FULL" });
    await queue.configure({ maxWaiting: 1 });
    await queue.add();
    const expected = { maxWaiting: 1, concurrency: 2, maxWorkerLosses: 3 };
    expect((await queue.info()).settings).toMatchObject(expected);
  });
});

it("forgets a queue that has long had no jobs, workers or settings", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const manager = await startManager({ livenessTimeout: 1e9 });
  const client = openClient({ manager });
  await (await client.queue("emptied").add()).remove();
  await client.queue("looked at").counts();
  await client.queue("has a job").add();
  await client.queue("paused").pause();
  await startWorker("has a worker", () => {}, { manager });
  const names = async () => (await client.queues()).map(({ name }) => name);
  expect(await names()).toEqual(["emptied", "has a job", "has a worker", "paused"]);
  vi.advanceTimersByTime(3_600_000);
  expect(await names()).toEqual(["has a job", "has a worker", "paused"]);
});

describe("a token", () => {
  it.each([1, 2])("keeps out whoever lacks it, with %i processes", async (processes) => {
    const manager = await startManager({ token: "secret", processes });
    for (const url of [manager.url, manager.url.replace("tcp", "ws")]) {
      for (const token of [undefined, "secre", "secret!"]) {
        const refusal = await failure(openClient({ url, token }).queue("jobs").add());
        expect(refusal).toMatchObject({ code: "ERR_AUTH" });
        expect(refusal.message).toMatch(token ? /token is wrong/ : /needs a token/);
      }
    }
    const worker = closing(new Worker("jobs", () => {}, { url: manager.url }));
    await expect(worker.start()).rejects.toMatchObject({ code: "ERR_AUTH" });
    expect(await openClient({ url: manager.url, token: "secret" }).queues()).toEqual([]);
  });

  it("that has changed under a running worker is its error event", async () => {
    const before = await startManager();
    const worker = await startWorker("jobs", () => {}, { url: before.url });
    const errors = new Inbox();
    worker.on("error", errors.push);
    await before.close();
    await startManager({ port: Number(new URL(before.url).port), token: "secret" });
    expect(await errors.next()).toMatchObject({ code: "ERR_AUTH" });
  });
});

describe("selectWorker", () => {
  const byName = (job, workers) => workers.find(({ name }) => name === job.data);

  async function setUp(options) {
    const manager = await startManager(options);
    const work = (name) => startWorker("jobs", () => name, { manager, name });
    return { manager, work, queue: openClient({ manager }).queue("jobs") };
  }

  function moduleOf(source) {
    const path = join(temporaryFolder(), "select.mjs");
    writeFileSync(path, source);
    return path;
  }

  it.each([
    ["a function", () => ({ selectWorker: byName })],
    ["a module", () => ({ selectWorker: moduleOf(`export default ${byName}`), processes: 2 })],
  ])("as %s places each job, and one that must wait delays no other", async (_, options) => {
    const { queue, work } = await setUp(options());
    await Promise.all([work("a"), work("b")]);
    const waiting = queue.run("late", { priority: 1 });
    const names = [..."bbabab"];
    expect(await Promise.all(names.map((name) => queue.run(name)))).toEqual(names);
    await work("late");
    expect(await waiting).toBe("late");
  });

  it("is offered the workers that have a slot, the freest first, and may return an id", async () => {
    const offers = [];
    const selectWorker = (job, workers) => {
      offers.push([job.priority, ...workers.map(({ name }) => name)]);
      return workers.at(-1).id;
    };
    const { manager, queue } = await setUp({ selectWorker });
    await startManualWorker("jobs", { manager, name: "small" });
    await startManualWorker("jobs", { manager, name: "large", concurrency: 2 });
    await queue.addAll(range(2), { priority: 3 });
    expect(offers).toEqual([
      [3, "large", "small"],
      [3, "large"],
    ]);
  });

  it("is asked again later about a job that it passed over, though nothing has happened", async () => {
    let isOpen = false;
    const { queue, work } = await setUp({ selectWorker: (_, [worker]) => isOpen && worker });
    await work("a");
    const job = await queue.add();
    isOpen = true;
    expect(await job.result()).toBe("a");
  });

  it.each([
    [(job) => job.data.missing.name, /Cannot read/],
    [async (_, [worker]) => worker, /must return a worker/],
  ])("that fails is one warning, and the job still runs", async (selectWorker, pattern) => {
    const { manager, queue, work } = await setUp({ selectWorker });
    await work("a");
    expect([await queue.run({}), await queue.run({})]).toEqual(["a", "a"]);
    expect(manager.warnings.all).toEqual([expect.stringMatching(pattern)]);
  });

  it.each([1, 2])("that is no function stops %i processes from starting", async (processes) => {
    const selectWorker = moduleOf("export default 5");
    await expect(startManager({ selectWorker, processes })).rejects.toThrow(/default export/);
  });
});

describe.each([1, 2])("handle(), with %i processes,", (processes) => {
  it("takes sockets from a server of your own, read or unread", async () => {
    const manager = await startManager({ listen: false, processes });
    expect(() => manager.url).toThrow(/listen: false/);
    expect(() => manager.handle({})).toThrow(TypeError);
    for (const pauseOnConnect of [true, false]) {
      const server = createServer({ pauseOnConnect }, (socket) => manager.handle(socket));
      onTestFinished(() => void server.close());
      await once(server.listen(0, "127.0.0.1"), "listening");
      for (const scheme of ["tcp", "ws"]) {
        const url = `${scheme}://127.0.0.1:${server.address().port}`;
        const name = `${scheme} ${pauseOnConnect}`;
        const client = openClient({ url });
        await startWorker(name, ({ data }) => data + 1, { url });
        expect(await client.queue(name).run(1)).toBe(2);
        expect((await client.workers()).map(({ queue }) => queue)).toContain(name);
      }
    }
  });
});
