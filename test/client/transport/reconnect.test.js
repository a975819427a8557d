import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { PassThrough } from "node:stream";
import { describe, expect, it } from "vitest";
import { aborted, counts, failure, openClient, range, recordEvents } from "../../support/jobs.js";
import { startManager, startManualWorker, startWorker, until } from "../../support/jobs.js";
import { startProxy } from "../../support/proxy.js";
import { temporaryFolder } from "../../support/resources.js";

describe.each(["tcp", "ws"])("a client whose %s connection is cut", (scheme) => {
  /** `queue` is reached through the proxy, and `direct` is the same queue without it. */
  async function setUp(options) {
    const manager = await startManager(options);
    const proxy = await startProxy(manager.url.replace("tcp", scheme));
    const client = openClient({ url: proxy.url });
    await client.connect();
    const direct = openClient({ url: manager.url }).queue("jobs");
    return { manager, proxy, client, queue: client.queue("jobs"), direct };
  }

  it("sends its unanswered calls again, in order", async () => {
    const { manager, proxy, queue } = await setUp();
    const { started } = await startManualWorker("jobs", { manager });
    const calls = Promise.all(range(3).map((n) => queue.run(n)));
    const { job } = await started.next();
    proxy.cut();
    await aborted(job.signal);
    for (const n of range(3)) (await started.next()).resolve(n);
    expect(await calls).toEqual([0, 1, 2]);
    expect(started.all.map(({ data }) => data)).toEqual([0, 0, 1, 2]);
  });

  it("sends a call again with the time that it has left", async () => {
    const { proxy, queue, direct } = await setUp();
    const events = await recordEvents(direct);
    void failure(queue.run(0, { delay: 3_600_000 }));
    const first = await events.next();
    expect(await failure(queue.run(0, { timeout: 150 }))).toMatchObject({ code: "ERR_TIMEOUT" });
    proxy.cut();
    const again = await events.next(({ type, job }) => type === "added" && job.dueAt);
    const waited = again.job.createdAt - first.job.createdAt;
    expect(again.job.dueAt - first.job.dueAt).toBeLessThan(waited - 100);
  });

  it("gives a job that was slow to arrive its whole timeout on a retry", async () => {
    const { queue, direct } = await setUp();
    const upload = new PassThrough();
    const adding = queue.add(upload, { waitTimeout: 50, timeout: 3_600_000 });
    expect(await failure(queue.run(0, { timeout: 60 }))).toMatchObject({ code: "ERR_TIMEOUT" });
    upload.end();
    const job = await adding;
    const late = { code: "ERR_WAIT_TIMEOUT", message: expect.stringContaining("of 50 ms") };
    expect(await failure(job.result())).toMatchObject(late);
    const first = await direct.get(job.id);
    await job.retry();
    expect(await failure(job.result())).toMatchObject(late);
    expect((await direct.get(job.id)).finishedAt - first.finishedAt).toBeGreaterThan(40);
  });

  it("rejects an add whose timeout passes before it can be sent, and stores nothing", async () => {
    const { queue, direct } = await setUp();
    const upload = new PassThrough();
    expect(await failure(queue.add(upload, { timeout: 20 }))).toMatchObject({
      code: "ERR_TIMEOUT",
    });
    expect(upload.destroyed).toBe(true);
    expect(await direct.counts()).toEqual(counts());
  });

  it("does not repeat an add whose answer was lost, even after its job is deleted", async () => {
    const { manager, proxy, queue, direct } = await setUp();
    const handled = [];
    await startWorker("jobs", ({ data }) => handled.push(data), { manager });
    proxy.hold("down");
    const options = { removeOnComplete: true };
    const adds = Promise.all([queue.add("a", options), queue.addAll(["b", "c"], options)]);
    await until(async () => (await direct.info()).totals.completed === 3);
    proxy.cut();
    await adds;
    await queue.run("last");
    expect(handled).toEqual(["a", "b", "c", "last"]);
  });

  it("does not repeat an add whose answer was lost, even after the manager restarts", async () => {
    const store = temporaryFolder();
    const { manager, proxy, queue, direct } = await setUp({ store });
    proxy.hold("down");
    const adding = queue.add();
    await until(() => direct.clear());
    await manager.close();
    await startManager({ store, port: Number(new URL(manager.url).port) });
    proxy.cut();
    await adding;
    expect(await queue.counts()).toEqual(counts());
  });

  it("stores an add whose refusal was lost, though a later one was accepted", async () => {
    const { proxy, queue, direct } = await setUp();
    await direct.configure({ maxWaiting: 1 });
    proxy.hold("down");
    const adds = Promise.all([queue.addAll(["a", "b"]), queue.add("c")]);
    await until(async () => (await direct.counts()).waiting === 1);
    await direct.configure({ maxWaiting: 9 });
    proxy.cut();
    await adds;
    expect(await direct.counts()).toEqual(counts({ waiting: 3 }));
  });

  it("removes the job of an add that was aborted after the manager had stored it", async () => {
    const { proxy, queue, direct } = await setUp();
    const controller = new AbortController();
    proxy.hold("down");
    const adding = failure(queue.add(0, { signal: controller.signal }));
    await until(async () => (await direct.counts()).waiting === 1);
    controller.abort("changed my mind");
    expect(await adding).toBe("changed my mind");
    proxy.release();
    await until(async () => (await direct.counts()).waiting === 0);
  });

  it("goes on waiting for a result, and tells a subscriber that events were missed", async () => {
    const { manager, proxy, queue, direct } = await setUp();
    const job = await queue.add();
    const [result, completed] = [job.result(), once(job, "completed")];
    const events = await recordEvents(queue);
    proxy.isRefusing = true;
    proxy.cut();
    await startWorker("jobs", () => "done", { manager });
    await (await direct.get(job.id)).result();
    proxy.isRefusing = false;
    expect([await result, await completed]).toEqual(["done", []]);
    await events.next(({ type }) => type === "missed");
    await direct.pause();
    expect(await events.next()).toEqual({ type: "paused", queue: "jobs" });
  });

  it("rejects an upload, which cannot be read twice, and makes no job", async () => {
    const { proxy, queue, direct } = await setUp();
    const source = new PassThrough();
    const adding = failure(queue.add(source));
    // The data exceeds the stream window, so these writes finish only after the upload has begun.
    for (const chunk of range(8))
      await new Promise((taken) => source.write(Buffer.alloc(200_000, chunk), taken));
    proxy.cut();
    expect(await adding).toMatchObject({ code: "ERR_UNREACHABLE" });
    expect([source.destroyed, await direct.counts()]).toEqual([true, counts()]);
  });

  it("resumes a download where it stopped", async () => {
    const { proxy, queue } = await setUp();
    const contents = randomBytes(2_000_000);
    const chunks = [];
    for await (const chunk of await (await queue.add(new Blob([contents]))).data()) {
      if (chunks.push(chunk) === 2) proxy.cut();
    }
    expect(Buffer.concat(chunks).equals(contents)).toBe(true);
    expect(proxy.accepted).toBe(2);
  });

  it("detects a silent connection, emits disconnect, and finishes its call on a new connection", async () => {
    const { manager, proxy, client, queue } = await setUp({ livenessTimeout: 400 });
    await startWorker("jobs", () => "done", { manager });
    const heard = [];
    for (const event of ["disconnect", "connect"]) client.on(event, () => heard.push(event));
    proxy.silence();
    expect(await queue.run()).toBe("done");
    expect(heard.slice(0, 2)).toEqual(["disconnect", "connect"]);
  });

  it("is not waited for by the sender of a message that it never got", async () => {
    const { manager, proxy } = await setUp();
    proxy.hold("down");
    proxy.isRefusing = true;
    let recipients;
    const sending = manager.send("hello").then((ids) => (recipients = ids));
    await manager.send("a round trip", { to: "manager" });
    expect(recipients).toBeUndefined();
    proxy.cut();
    expect(await sending).toEqual([]);
  });
});
