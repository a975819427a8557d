// What a client, a worker and a manager do together. wire.test.js runs each entry with every mix of
// versions, so an entry may use only what the release has. To guard more, add an entry.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { expect } from "vitest";
import { Inbox, aborted, counts, failure, range, recordEvents, until } from "../support/jobs.js";
import { EVERY_KIND, HOUR } from "./support.js";

const echo = ({ data }) => data;
const idsOf = (jobs) => jobs.map(({ id }) => id);

/**
 * Each function gets a `client`, a new `queue` and the `manager`. `work(handler, options)` starts a
 * worker on that queue; with no handler, the test ends its jobs by hand.
 */
export const CONVERSATIONS = {
  async "carries every kind of value through run and add"({ queue, work }) {
    await work(echo);
    expect(await queue.run(EVERY_KIND)).toEqual(EVERY_KIND);
    const job = await queue.add(EVERY_KIND);
    expect([await job.result(), await job.data()]).toEqual([EVERY_KIND, EVERY_KIND]);
    expect(await queue.runAll([1, 2])).toMatchObject([{ value: 1 }, { value: 2 }]);
  },

  async "stores a batch once, and runs it by priority and then by age"({ queue, work }) {
    const options = { id: String, priority: (n) => n % 2 };
    const jobs = await queue.addAll(range(5), options);
    expect(idsOf(await queue.addAll([4, 5], options))).toEqual(["4", "5"]);
    await jobs[4].setPriority(7.5);
    const order = [];
    await work(({ id, priority }) => void order.push(`${id} at ${priority}`));
    await jobs[2].result();
    expect(order).toEqual(["4 at 7.5", "1 at 1", "3 at 1", "5 at 1", "0 at 0", "2 at 0"]);
  },

  async "lists, counts, removes and clears stored jobs"({ queue }) {
    const [first] = await queue.addAll(["a", "b", "c"], { id: String });
    const delayed = await queue.add("d", { id: "d", delay: HOUR, priority: -1 });
    const stored = await queue.get("d");
    expect(stored).toMatchObject({ id: delayed.id, state: "delayed", priority: -1, failures: 0 });
    expect(stored.dueAt - stored.createdAt).toBeCloseTo(HOUR, -5);
    const query = { state: "waiting", order: "newest", limit: 2 };
    const page = await queue.page(query);
    const rest = await queue.page({ ...query, after: page.next });
    expect([idsOf(page.jobs), idsOf(rest.jobs)]).toEqual([["c", "b"], ["a"]]);
    expect([await first.remove(), await first.remove()]).toEqual([true, false]);
    expect(await failure(first.result())).toMatchObject({ code: "ERR_NOT_FOUND" });
    expect(await queue.clear({ state: "waiting" })).toBe(2);
    expect(await queue.counts()).toEqual(counts({ delayed: 1 }));
  },

  async "gives the result of a job that is removed on completion"({ queue, work }) {
    await work(echo);
    const job = await queue.add("once", { removeOnComplete: true });
    expect(await job.result()).toBe("once");
    await until(async () => (await queue.get(job.id)) === undefined);
  },

  async "carries what a handler throws"({ queue, work }) {
    const thrown = Object.assign(new TypeError("broken", { cause: "why" }), { code: "E", n: 1 });
    await work(({ data }) => Promise.reject(data ?? thrown));
    const job = await queue.add();
    const errors = [await failure(queue.run()), await failure(job.result())];
    for (const error of [...errors, (await queue.get(job.id)).error]) {
      expect(error).toBeInstanceOf(TypeError);
      const { message, cause, code, n, stack } = error;
      expect([message, cause, code, n, stack]).toEqual(["broken", "why", "E", 1, thrown.stack]);
    }
    expect(await failure(queue.run({ plain: true }))).toEqual({ plain: true });
  },

  async "retries a job by itself and on request"({ queue, work }) {
    const attempts = [];
    await work(({ attempt }) => (attempts.push(attempt) > 3 ? "done" : Promise.reject("no")));
    const job = await queue.add(0, { retries: 2, backoff: { delay: 1, factor: 2, jitter: 0.5 } });
    expect(await failure(job.result())).toBe("no");
    expect(await queue.get(job.id)).toMatchObject({ state: "failed", failures: 3 });
    await job.retry();
    expect([await job.result(), attempts]).toEqual(["done", [1, 2, 3, 1]]);
    expect(await failure(job.retry())).toMatchObject({ code: "ERR_WRONG_STATE" });
  },

  async "ends a job at each of its time limits"({ queue, work }) {
    const codeOf = async (options) => (await failure(queue.run(0, options))).code;
    expect(await codeOf({ timeout: 5 })).toBe("ERR_TIMEOUT");
    expect(await codeOf({ waitTimeout: 5 })).toBe("ERR_WAIT_TIMEOUT");
    await work();
    expect(await codeOf({ runTimeout: 5 })).toBe("ERR_RUN_TIMEOUT");
    expect(await codeOf({ stallTimeout: 5 })).toBe("ERR_STALLED");
  },

  async "reports progress to a caller and to a job's listener"({ queue, work }) {
    const { started } = await work(undefined, { concurrency: 2 });
    const reports = new Inbox();
    const call = queue.run(0, { onProgress: reports.push });
    const running = await started.next();
    running.job.touch();
    running.job.progress(0.25);
    expect(await reports.next()).toBe(0.25);
    running.resolve("done");
    expect(await call).toBe("done");

    const job = (await queue.add()).on("progress", reports.push);
    const stored = await started.next();
    await queue.counts();
    stored.job.progress(0.75);
    expect(await reports.next()).toBe(0.75);
    expect(await queue.get(job.id)).toMatchObject({ state: "running", progress: 0.75 });
  },

  async "spends no retry on a job that is released, or whose worker closes"({ queue, work }) {
    const first = await work();
    const job = await queue.add();
    (await first.started.next()).job.release();
    expect((await first.started.next()).job.attempt).toBe(1);
    await first.close({ timeout: 0 });
    await work(({ attempt }) => attempt);
    expect(await job.result()).toBe(1);
  },

  async "aborts the handler of a job that is cancelled"({ queue, work }) {
    const { started } = await work();
    const job = await queue.add();
    const stored = await started.next();
    expect([await job.cancel(), await job.cancel()]).toEqual([true, false]);
    expect(await aborted(stored.job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
    expect(await failure(job.result())).toMatchObject({ code: "ERR_CANCELLED" });

    const controller = new AbortController();
    const call = failure(queue.run(0, { signal: controller.signal }));
    const called = await started.next();
    controller.abort("enough");
    expect(await call).toBe("enough");
    expect(await aborted(called.job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
  },

  async "runs jobs that share a key once"({ queue, work }) {
    const jobs = await queue.addAll(["a", "b"], { key: "key" });
    const calls = ["c", "d"].map((data) => queue.run(data, { key: "key" }));
    await queue.counts();
    await work(echo);
    const results = await Promise.all([...jobs.map((job) => job.result()), ...calls]);
    expect(results).toEqual(["a", "a", "c", "c"]);
  },

  async "holds back the jobs of a paused or full lane"({ queue, work }) {
    const limits = { concurrency: 1, rate: { limit: 9, per: 1000 }, interval: 1 };
    const lane = await queue.lane("lane", limits);
    await lane.pause();
    await queue.addAll(["first", "second"], { lanes: ["lane"] });
    await queue.add("free");
    const { started } = await work(undefined, { concurrency: 3 });
    expect((await started.next()).data).toBe("free");
    expect((await queue.info()).lanes).toMatchObject([{ name: "lane", limits, paused: true }]);
    await lane.resume();
    expect((await started.next()).data).toBe("first");
    const expected = { counts: { waiting: 1, running: 2 }, lanes: [{ paused: false, running: 1 }] };
    expect(await queue.info()).toMatchObject(expected);
    expect(await failure(queue.add(0, { lanes: ["unknown"] }))).toBeInstanceOf(RangeError);
  },

  async "applies and reports the settings of a queue and a worker"({ client, queue, work }) {
    const settings = {
      ...{ concurrency: 3, rate: { limit: 5, per: 1000 }, interval: 2, maxWorkerLosses: 7 },
      ...{ maxWaiting: 1, maxWaitingBytes: 1000, maxCompleted: Infinity, maxCompletedAge: HOUR },
    };
    await queue.configure(settings);
    await queue.pause();
    await queue.add();
    expect(await failure(queue.add())).toMatchObject({ code: "ERR_FULL" });
    const worker = await work(echo, { name: "named", concurrency: 2, reserve: { 5: 1 } });
    await worker.configure({ concurrency: 4 });
    await until(async () => (await queue.info()).slots === 4);
    const info = (await client.queues()).find(({ name }) => name === queue.name);
    expect(info).toMatchObject({ settings, paused: true, workers: 1, counts: { waiting: 1 } });
    expect((await client.workers()).filter(({ id }) => id === worker.id)).toMatchObject([
      { name: "named", queue: queue.name, concurrency: 4, reserve: { 5: 1 }, running: 0 },
    ]);
  },

  async "carries streams in data and in results"({ queue, work }) {
    await work(async ({ data }) => ({
      back: data.large,
      note: `${data.file.name} ${await text(data.file)}`,
    }));
    // This is more than a sender may have under way, so the receiver must ask for the rest.
    const bytes = randomBytes(3_000_000);
    const data = () => ({ large: Readable.from([bytes]), file: new File(["text"], "a.txt") });
    const job = await queue.add(data());
    for (const { back, note } of [await queue.run(data()), await job.result()]) {
      expect([bytes.equals(await buffer(back)), note]).toEqual([true, "a.txt text"]);
    }
  },

  async "tells a subscriber of each event"({ queue, work }) {
    const events = await recordEvents(queue);
    await queue.pause();
    const worker = await work(({ attempt, progress }) =>
      attempt === 1 ? Promise.reject("no") : progress(1),
    );
    const job = await queue.add(0, { id: "good", retries: 1 });
    await queue.resume();
    await job.result();
    await job.remove();
    expect(await failure(queue.run(0, { id: "bad" }))).toBe("no");
    await worker.close();
    await events.next(({ type }) => type === "workerLeft");
    const typesOf = (id) => events.all.filter((each) => each.id === id).map(({ type }) => type);
    expect([undefined, "good", "bad"].map((id) => typesOf(id).join(" "))).toEqual([
      "paused workerJoined resumed workerLeft",
      "added started retrying started progress completed removed",
      "added started failed",
    ]);
    expect(events.all.find(({ type }) => type === "failed")).toMatchObject({
      queue: queue.name,
      job: { state: "failed", stored: false, failures: 1, error: "no" },
    });
  },

  async "delivers messages between a client, a worker and the manager"({ manager, client, work }) {
    const worker = await work();
    await client.connect();
    for (const [from, to, fromId, toId] of [
      [client, worker, client.id, worker.id],
      [worker, manager, worker.id, "manager"],
      [manager, client, "manager", client.id],
    ]) {
      const received = once(to, "message");
      expect(await from.send(EVERY_KIND, { to: toId })).toEqual([toId]);
      expect(await received).toEqual([EVERY_KIND, fromId]);
    }
    expect(await client.send("to all")).toEqual(expect.arrayContaining([worker.id, "manager"]));
    expect(await failure(client.send(0, { to: "nobody" }))).toMatchObject({
      code: "ERR_NOT_FOUND",
    });
  },
};
