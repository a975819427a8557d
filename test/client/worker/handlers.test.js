// These tests cover what a handler can do to its own worker, and what must not leak between jobs.
import { AsyncLocalStorage } from "node:async_hooks";
import { inspect } from "node:util";
import { describe, expect, it } from "vitest";
import { Inbox, aborted, counts, failure, openClient, range } from "../../support/jobs.js";
import { startManager, startWorker, until } from "../../support/jobs.js";
import { temporaryFolder } from "../../support/resources.js";

async function setUp(options) {
  const manager = await startManager(options);
  const queue = openClient({ manager }).queue("jobs");
  const work = (handler, more) => startWorker("jobs", handler, { manager, ...more });
  return { manager, queue, work };
}

const FOR_EVER = { timeout: Infinity };

describe("a handler that awaits its worker's close()", () => {
  const ways = {
    "at once": (worker) => worker.close(FOR_EVER),
    "after another await": async (worker) => {
      await new Promise(setImmediate);
      await worker.close(FOR_EVER);
    },
    "after keeping the promise": async (worker) => {
      const closing = worker.close(FOR_EVER);
      await new Promise(setImmediate);
      await closing;
    },
    "in Promise.all": (worker) => Promise.all([worker.close(FOR_EVER), worker.close()]),
    "from a callback": (worker) =>
      new Promise((resolve) => setImmediate(() => worker.close(FOR_EVER).then(resolve))),
  };

  it.each(Object.keys(ways))(
    "%s has its result reported, and no further job starts",
    async (way) => {
      const { queue, work } = await setUp();
      const worker = await work(async () => (await ways[way](worker), "last"));
      const [job] = await queue.addAll(range(2));
      expect(await job.result()).toBe("last");
      await worker.close();
      expect(await queue.counts()).toEqual(counts({ completed: 1, waiting: 1 }));
    },
  );

  it("waits for the worker's other jobs, but not for another handler that closes", async () => {
    const { queue, work } = await setUp();
    const [started, order] = [new Inbox(), []];
    const handler = async ({ data }) => {
      await new Promise(started.push);
      if (data === "closer") await worker.close(FOR_EVER);
      order.push(data);
    };
    const worker = await work(handler, { concurrency: 3 });
    const jobs = await queue.addAll(["closer", "closer", "other"]);
    const [first, second, other] = await started.take(3);
    first();
    second();
    await until(async () => (await queue.info()).workers === 1);
    other();
    await Promise.all(jobs.map((job) => job.result()));
    expect(order).toEqual(["other", "closer", "closer"]);
  });

  it("has its result reported when the other jobs are handed back at the timeout", async () => {
    const { queue, work } = await setUp();
    const handler = async ({ data, signal }) => {
      await new Promise(setImmediate);
      await (data === "closer" ? worker.close({ timeout: 0 }) : aborted(signal));
      return data;
    };
    const worker = await work(handler, { concurrency: 2 });
    const [, closer] = await queue.addAll(["slow", "closer"]);
    expect(await closer.result()).toBe("closer");
    expect(await queue.counts()).toEqual(counts({ completed: 1, waiting: 1 }));
  });
});

it("waits for the job of a handler that calls close() and does not await it", async () => {
  const { queue, work } = await setUp();
  const closed = new Inbox();
  const worker = await work(async () => {
    void worker.close().then(() => queue.counts().then(closed.push));
    await queue.counts();
    await queue.counts();
  });
  await queue.add();
  expect(await closed.next()).toEqual(counts({ completed: 1 }));
});

describe("a handler's AsyncLocalStorage context", () => {
  const storage = new AsyncLocalStorage();

  it("is that of start(), whoever submitted the job and whatever earlier handlers entered", async () => {
    const { queue, work } = await setUp();
    const handler = ({ data }) => {
      const seen = storage.getStore();
      storage.enterWith(`handler ${data}`);
      return seen;
    };
    await storage.run("start", () => work(handler, { concurrency: 20 }));
    const calls = range(20).map((n) => storage.run(`caller ${n}`, () => queue.run(n)));
    expect(new Set(await Promise.all(calls))).toEqual(new Set(["start"]));
  });

  it("does not reach another caller's onProgress", async () => {
    const { queue, work } = await setUp();
    await work((job) => job.progress(1), { concurrency: 5 });
    const seen = [];
    const onProgress = () => seen.push(storage.getStore());
    await Promise.all(range(5).map((n) => storage.run(n, () => queue.run(n, { onProgress }))));
    expect(seen).toEqual(range(5));
  });
});

it("redacts the credentials among the headers in an error, and nowhere else", async () => {
  const { queue, work } = await setUp();
  await work(({ data }) => {
    throw new Error("outer", {
      cause: Object.assign(new Error("inner"), { config: data, sent: data.headers.Cookie }),
    });
  });
  const headers = { Authorization: "a", "proxy-authorization": "b", Cookie: "c", Accept: "d" };
  const { cause } = await failure(queue.run({ headers }));
  expect(Object.values(cause.config.headers)).toEqual([...Array(3).fill("[redacted]"), "d"]);
  expect(cause.sent).toBe("c");
});

describe("an error with a toJSON()", () => {
  const secret = "Bearer made-up-value";

  function requestError(toJSON, more) {
    const error = new TypeError("no service", { cause: new Error(secret) });
    Object.defineProperty(error, "toJSON", { value: toJSON });
    return Object.assign(error, { code: "E_HTTP", status: 503, config: { secret }, ...more });
  }

  const shows = function () {
    return { status: this.status, more: this.more };
  };

  it.each([
    ["that is thrown", () => requestError(shows), (error) => error],
    ["that is a cause", () => new Error("outer", { cause: requestError(shows) }), (e) => e.cause],
    ["that cannot be sent whole", () => requestError(shows, { more() {} }), (error) => error],
    ["that returns no object", () => requestError(() => "text"), (error) => error],
    ["that throws", () => requestError(() => JSON.parse("")), (error) => error],
  ])("%s does not expose the fields that toJSON() omits", async (_, make, inner) => {
    const { queue, work } = await setUp({ store: temporaryFolder() });
    await work(() => Promise.reject(make()));
    const job = await queue.add();
    for (const error of [await failure(job.result()), (await queue.get(job.id)).error]) {
      expect(inspect(error, { depth: 9, showHidden: true })).not.toContain(secret);
      expect(inner(error)).toBeInstanceOf(TypeError);
      expect(inner(error)).toMatchObject({ message: "no service", code: "E_HTTP", status: 503 });
    }
  });
});
