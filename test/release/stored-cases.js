// What the release is made to store, and how today's manager must then behave. stores.test.js runs
// each entry on every store, and compares all fields itself. To guard more, add an entry.
import { randomBytes } from "node:crypto";
import { buffer, text } from "node:stream/consumers";
import { expect } from "vitest";
import { counts, failure, range, until } from "../support/jobs.js";
import { startProxy } from "../support/proxy.js";
import { EVERY_KIND, HOUR } from "./support.js";

const echo = ({ data }) => data;
const stateIs = (queue, id, state) => until(async () => (await queue.get(id))?.state === state);
const codeOf = async (promise) => (await failure(promise)).code;

/** Lets a worker take the queue's one job, and then cuts that worker off for good. */
async function loseWorker({ queue, work, url }) {
  const proxy = await startProxy(url);
  await (await work(undefined, { url: proxy.url })).started.next();
  proxy.isRefusing = true;
  proxy.cut();
  await until(async () => (await queue.counts()).running === 0);
}

/** This is long enough to be stored in several pieces. */
const LARGE = randomBytes(600_000);

/**
 * `write` gets a `queue` on the release's manager, and `verify` gets the same queue on today's.
 * `work(handler, options)` starts a worker on it; with no handler, the test ends its jobs by hand.
 * `url` is the manager's.
 */
export const STORED_CASES = {
  "jobs in every state": {
    async write({ queue, work }) {
      const { started } = await work();
      const ids = ["completed", "threw", "backing off", "running"];
      const add = (id, options) => queue.add({ id, ...EVERY_KIND }, { id, ...options });
      for (const id of ids) await add(id, id === "backing off" && { retries: 1, backoff: HOUR });
      const completing = await started.next();
      completing.job.progress(0.5);
      completing.resolve(EVERY_KIND);
      (await started.next()).reject(Object.assign(new TypeError("broken"), { code: "E" }));
      (await started.next()).reject("not yet");
      await started.next();
      await add("waiting 🧵", { priority: -0.5 });
      await add("delayed", { delay: HOUR, priority: Infinity });
      await (await add("cancelled")).cancel();
      await (await add("removed")).remove();
      await stateIs(queue, "backing off", "delayed");
    },
    async verify({ queue, work }) {
      const expected = counts({ delayed: 2, waiting: 2, completed: 1, failed: 2 });
      expect(await queue.counts()).toEqual(expected);
      expect(await queue.result("completed")).toEqual(EVERY_KIND);
      expect([
        await codeOf(queue.result("threw")),
        await codeOf(queue.result("cancelled")),
      ]).toEqual(["E", "ERR_CANCELLED"]);
      expect(await queue.add("again", { id: "completed" })).toMatchObject({ state: "completed" });
      await (await queue.get("threw")).retry();
      await work(({ data, attempt }) => [data, attempt]);
      for (const id of ["running", "waiting 🧵", "threw"]) {
        expect(await queue.result(id)).toEqual([{ id, ...EVERY_KIND }, 1]);
      }
      expect(await queue.counts()).toEqual(counts({ delayed: 2, completed: 4, failed: 1 }));
    },
  },

  "the order of waiting jobs": {
    async write({ queue, work }) {
      const { started } = await work();
      await queue.add(0, { id: "was running" });
      await started.next();
      const [retried, moved] = await queue.addAll(["retried", "moved"], { id: String });
      await queue.addAll(range(12), { id: String, priority: (n) => (n % 3) - 1 });
      await retried.cancel();
      await retried.retry();
      await moved.setPriority(1);
    },
    async verify({ queue, work }) {
      await queue.add(0, { id: "new" });
      const order = [];
      await work(({ id }) => void order.push(id));
      await queue.result("9");
      expect(order.join()).toBe("2,5,8,11,moved,was running,1,4,7,10,retried,new,0,3,6,9");
    },
  },

  "the options of jobs": {
    async write({ queue, work }) {
      const { started } = await work();
      const backoff = { delay: 1, factor: 10 * HOUR, max: HOUR, jitter: 0 };
      await queue.add(0, { id: "retries", retries: 2, backoff });
      const first = await started.next();
      await queue.pause();
      first.reject("first");
      await until(async () => (await queue.get("retries")).failures === 1);
      await stateIs(queue, "retries", "waiting");
      await queue.add(0, { id: "run", runTimeout: 5, timeout: HOUR, waitTimeout: HOUR });
      await queue.add(0, { id: "stall", stallTimeout: 5 });
      await queue.add(0, { id: "once", removeOnComplete: true });
    },
    async verify({ queue, work }) {
      await work(({ id, attempt }) => {
        if (id === "retries") throw `attempt ${attempt}`;
        return id === "once" ? "done" : new Promise(() => {});
      });
      await queue.resume();
      expect(await codeOf(queue.result("run"))).toBe("ERR_RUN_TIMEOUT");
      expect(await codeOf(queue.result("stall"))).toBe("ERR_STALLED");
      expect(await queue.result("once")).toBe("done");
      await until(async () => (await queue.get("once")) === undefined);
      const retried = await queue.get("retries");
      expect(retried).toMatchObject({ state: "delayed", failures: 2, error: "attempt 2" });
      expect(retried.dueAt - Date.now()).toBeCloseTo(HOUR, -6);
    },
  },

  "a lost worker": {
    async write(context) {
      await context.queue.configure({ maxWorkerLosses: 2 });
      await context.queue.add(0, { id: "job" });
      await loseWorker(context);
      // The answer to a change comes only once all before it is stored, the loss included.
      await context.queue.configure({ maxWorkerLosses: 2 });
    },
    async verify(context) {
      await loseWorker(context);
      expect(await context.queue.get("job")).toMatchObject({ error: { code: "ERR_WORKER_LOST" } });
    },
  },

  keys: {
    async write({ queue }) {
      await queue.addAll(["older", "newer"], { id: String, key: "shared" });
      await queue.add("apart", { id: "apart", key: "another" });
    },
    async verify({ queue, work }) {
      await queue.add("newest", { id: "newest", key: "shared" });
      await work(echo);
      const results = ["older", "newer", "newest", "apart"].map((id) => queue.result(id));
      expect(await Promise.all(results)).toEqual(["older", "older", "older", "apart"]);
    },
  },

  lanes: {
    async write({ queue }) {
      await queue.lane("narrow", { concurrency: 1, rate: null });
      await queue.lane("slow/é:🧵", { rate: { limit: 1, per: HOUR }, interval: 1 });
      await (await queue.lane("paused", { concurrency: Infinity })).pause();
      await queue.lane("unused");
      await queue.add("both", { id: "both", lanes: ["narrow", "paused"] });
      await queue.addAll(["narrow 1", "narrow 2"], { lanes: ["narrow"] });
      await queue.addAll(["slow 1", "slow 2"], { lanes: ["slow/é:🧵"] });
      await queue.add("free");
    },
    async verify({ queue, work }) {
      const { started } = await work(undefined, { concurrency: 10 });
      const first = await started.take(3);
      expect(first.map(({ data }) => data)).toEqual(["narrow 1", "slow 1", "free"]);
      await (await queue.lane("paused")).resume();
      expect(await queue.counts()).toEqual(counts({ running: 3, waiting: 3 }));
      first[0].resolve();
      expect((await started.next()).data).toBe("both");
    },
  },

  "settings and a pause": {
    async write({ queue }) {
      await queue.configure({
        ...{ concurrency: 2, rate: { limit: 50, per: 1000 }, interval: 1, maxWorkerLosses: 7 },
        ...{ maxWaiting: 4, maxWaitingBytes: 5000, maxCompleted: 1, maxCompletedAge: Infinity },
      });
      await queue.pause();
      await queue.addAll(range(3));
    },
    async verify({ queue, work }) {
      expect(await codeOf(queue.addAll(range(2)))).toBe("ERR_FULL");
      const { started } = await work(undefined, { concurrency: 10 });
      expect(await queue.counts()).toEqual(counts({ waiting: 3 }));
      await queue.resume();
      await started.take(2);
      expect(await queue.counts()).toEqual(counts({ running: 2, waiting: 1 }));
    },
  },

  "a queue that has a lane and no job": {
    write: ({ queue }) => queue.lane("only", { concurrency: 3 }),
    async verify({ queue, work }) {
      await work(echo);
      expect(await queue.run("through", { lanes: ["only"] })).toBe("through");
    },
  },

  streams: {
    async write({ queue, work }) {
      const worker = await work(async ({ data }) => ({ copy: new Blob([await buffer(data)]) }));
      const job = await queue.add(new Blob([LARGE]), { id: "completed" });
      await stateIs(queue, job.id, "completed");
      await worker.close();
      const file = new File(["text"], "a.txt", { type: "text/plain" });
      await queue.add({ file, empty: new Blob([]) }, { id: "waiting" });
    },
    async verify({ queue, work }) {
      expect(LARGE.equals(await buffer((await queue.result("completed")).copy))).toBe(true);
      await work(async ({ data: { file, empty } }) => [
        file.name,
        file.type,
        await text(file),
        await text(empty),
      ]);
      expect(await queue.result("waiting")).toEqual(["a.txt", "text/plain", "text", ""]);
    },
  },
};
