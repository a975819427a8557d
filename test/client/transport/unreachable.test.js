import { once } from "node:events";
import { createServer } from "node:net";
import { Worker } from "slotyard";
import { describe, expect, it, onTestFinished } from "vitest";
import { Inbox, failure, openClient, startManager } from "../../support/jobs.js";
import { startManualWorker, until } from "../../support/jobs.js";
import { startProxy } from "../../support/proxy.js";
import { closing } from "../../support/resources.js";

/** Starts a manager behind a proxy that initially refuses every connection. */
async function setUp() {
  const manager = await startManager();
  const proxy = await startProxy(manager.url);
  proxy.isRefusing = true;
  const unreachable = { code: "ERR_UNREACHABLE", message: expect.stringContaining(proxy.url) };
  return { manager, proxy, url: proxy.url, unreachable };
}

describe("with no manager to be reached", () => {
  it("each call rejects after connectTimeout with the address tried, and later ones work", async () => {
    const { proxy, url, unreachable } = await setUp();
    const client = openClient({ url, connectTimeout: 60 });
    const queue = client.queue("jobs");
    const calls = [queue.run(), queue.add(), queue.add(new Blob([])), queue.counts()];
    calls.push(client.connect(), client.queues(), client.send(1), queue.events().next());
    for (const error of await Promise.all(calls.map(failure))) {
      expect(error).toMatchObject(unreachable);
      expect(error.jobId).toBeUndefined();
    }
    proxy.isRefusing = false;
    await until(() => queue.counts().catch(() => {}));
  });

  it("a call's own timeouts and signal still apply", async () => {
    const { url } = await setUp();
    const queue = openClient({ url, connectTimeout: Infinity }).queue("jobs");
    const signal = AbortSignal.timeout(5);
    const calls = [{ timeout: 5 }, { waitTimeout: 5 }, { signal }].map((o) => queue.run(0, o));
    expect(await Promise.all([...calls, queue.add(0, { signal })].map(failure))).toMatchObject([
      { code: "ERR_TIMEOUT" },
      { code: "ERR_WAIT_TIMEOUT" },
      { name: "TimeoutError" },
      { name: "TimeoutError" },
    ]);
  });

  it("a client closes within its timeout, and its calls reject", async () => {
    const { url, unreachable } = await setUp();
    const client = openClient({ url, connectTimeout: Infinity });
    const calls = Promise.all([client.queue("a").run(), client.queue("a").add()].map(failure));
    await client.close({ timeout: 20 });
    expect(await calls).toMatchObject([{ code: "ERR_CLOSED" }, unreachable]);
  });

  it("an add that may have been stored rejects with the id to look for", async () => {
    const { manager, proxy, url } = await setUp();
    proxy.isRefusing = false;
    const client = openClient({ url });
    await client.connect();
    proxy.hold("down");
    const adds = [client.queue("jobs").add(1), client.queue("jobs").addAll([2, 3])].map(failure);
    const direct = openClient({ manager }).queue("jobs");
    await until(async () => (await direct.counts()).waiting === 3);
    proxy.isRefusing = true;
    proxy.cut();
    await client.close({ timeout: 20 });
    const [one, several] = await Promise.all(adds);
    expect(one.message).toContain("may or may not have been stored");
    const { jobs } = await direct.page();
    expect([one.jobId, ...several.jobIds]).toEqual(jobs.map(({ id }) => id));
  });

  it("a worker fails to start, and can be started again", async () => {
    const { proxy, url, unreachable } = await setUp();
    const worker = closing(new Worker("jobs", () => {}, { url, connectTimeout: 60 }));
    await expect(worker.start()).rejects.toMatchObject(unreachable);
    proxy.isRefusing = false;
    await until(() =>
      worker.start().then(
        () => worker.isConnected,
        () => false,
      ),
    );
  });

  it("a worker that is closed while it starts gives up", async () => {
    const worker = new Worker("jobs", () => {}, { url: (await setUp()).url });
    const starting = failure(worker.start());
    await worker.close();
    expect(await starting).toMatchObject({ code: "ERR_CLOSED" });
  });

  it.each(["cut", "silence"])(
    "a worker's close() rejects if a result was not reported, after a %s",
    async (fault) => {
      const { manager, proxy, url, unreachable } = await setUp();
      proxy.isRefusing = false;
      const worker = await startManualWorker("jobs", { url, connectTimeout: 1000 });
      await openClient({ manager }).queue("jobs").add();
      const { resolve } = await worker.started.next();
      proxy.isRefusing = true;
      proxy[fault]();
      if (fault === "cut") await until(() => !worker.isConnected);
      const closed = failure(worker.close());
      resolve("unheard");
      expect(await closed).toMatchObject(unreachable);
    },
  );

  it("reconnectDelay is called after each failure", async () => {
    const failures = new Inbox();
    const reconnectDelay = (count) => (failures.push(count), 1);
    void failure(openClient({ url: (await setUp()).url, reconnectDelay }).connect());
    expect(await failures.take(3)).toEqual([0, 1, 2]);
  });
});

it("fails at once when the server is not a manager", async () => {
  const server = createServer((socket) => socket.resume().end("SSH-2.0-Other\r\n"));
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `tcp://127.0.0.1:${server.address().port}`;
  const error = await failure(openClient({ url, connectTimeout: Infinity }).connect());
  expect(error.code).toBe("ERR_PROTOCOL");
  expect(error.message).toContain(`what answers at ${url} is not a slotyard manager`);
});

it("tries each URL of a list in turn, and moves on when one is lost", async () => {
  const [first, second] = [await startManager(), await startManager()];
  const client = openClient({ url: [(await setUp()).url, first.url, new URL(second.url)] });
  await client.queue("jobs").add();
  expect(await openClient({ manager: first }).queue("jobs").counts()).toMatchObject({ waiting: 1 });
  await first.close();
  expect(await client.queue("jobs").counts()).toMatchObject({ waiting: 0 });
});
