import { getEventListeners } from "node:events";
import { Scheduler } from "slotyard/scheduler";
import { describe, expect, it } from "vitest";
import { deferred } from "../../dist/base/async/deferred.js";
import { flush, follow } from "./support.js";

const forever = () => new Promise(() => {});

async function collect(results, into = []) {
  for await (const result of results) into.push(result);
  return into;
}

function* count(seen, length = Infinity) {
  try {
    for (seen.read = 0; seen.read < length;) yield seen.read++;
  } finally {
    seen.isClosed = true;
  }
}

async function* countAsync(seen, length) {
  yield* count(seen, length);
}

describe.each([count, countAsync])("over %o", (source) => {
  it("yields in input order, whatever order the tasks end in", async () => {
    const ends = [deferred(), deferred(), deferred()];
    const scheduler = new Scheduler({ concurrency: 3 });
    const all = collect(scheduler.map(source({}, 3), (item, index) => ends[index].promise));
    await flush();
    expect(scheduler.running).toBe(3);
    for (const i of [2, 0, 1]) ends[i].resolve(`result ${i}`);
    expect(await all).toEqual(["result 0", "result 1", "result 2"]);
  });

  it.each([
    [undefined, 6],
    [2, 2],
  ])("with readAhead %s, reads nothing until asked and then %d ahead", async (readAhead, ahead) => {
    const seen = {};
    const results = new Scheduler({ concurrency: 3 }).map(source(seen), (n) => n, { readAhead });
    await flush();
    expect(seen.read).toBe(undefined);
    await results.next();
    await flush();
    expect(seen.read).toBe(1 + ahead);
  });

  it("cancels its tasks and closes the source when the loop is left", async () => {
    const scheduler = new Scheduler({ concurrency: 2 });
    const [seen, signals] = [{}, []];
    const task = (n, _, { signal }) => (n === 0 ? n : (signals.push(signal), forever()));
    for await (const result of scheduler.map(source(seen), task)) {
      expect(result).toBe(0);
      await flush();
      break;
    }
    expect(signals.map(({ reason }) => reason.code)).toEqual(["ERR_CANCELLED", "ERR_CANCELLED"]);
    expect([seen.isClosed, scheduler.size, scheduler.running]).toEqual([true, 0, 0]);
  });

  it("throws a task's failure after the results before it", async () => {
    const [seen, results] = [{}, []];
    const task = (n) => (n === 2 ? Promise.reject(null) : flush().then(() => n));
    const all = collect(new Scheduler({ concurrency: 4 }).map(source(seen), task), results);
    await expect(all).rejects.toBe(null);
    expect([results, seen.isClosed]).toEqual([[0, 1], true]);
  });
});

it("throws the source's failure after the results before it", async () => {
  function* source() {
    yield 1;
    throw new Error("source");
  }
  const results = [];
  const all = collect(
    new Scheduler().map(source(), (n) => flush().then(() => n)),
    results,
  );
  await expect(all).rejects.toThrow("source");
  expect(results).toEqual([1]);
});

it("yields a result, and heeds its signal, while the source is silent", async () => {
  async function* source() {
    yield 1;
    await forever();
  }
  const controller = new AbortController();
  const results = new Scheduler().map(source(), (n) => n, { signal: controller.signal });
  expect(await results.next()).toEqual({ done: false, value: 1 });
  const next = results.next();
  await flush();
  controller.abort("why");
  await expect(next).rejects.toBe("why");
  expect(getEventListeners(controller.signal, "abort")).toEqual([]);
});

it("is not refused by maxWaiting, and ends when the scheduler closes", async () => {
  const scheduler = new Scheduler({ maxWaiting: 0 });
  expect(await collect(scheduler.map("abc", async (letter) => letter))).toEqual(["a", "b", "c"]);
  const endless = follow(collect(scheduler.map(count({}), flush)));
  await scheduler.close();
  await flush();
  expect(endless.outcome).toBe("ERR_CLOSED");
});

it("runs in flat memory", async () => {
  const length = process.env.FUZZ_RUNS ? 10_000_000 : 200_000;
  const heap = [];
  const scheduler = new Scheduler({ concurrency: 16 });
  for await (const n of scheduler.map(count({}, length), async (item) => item)) {
    if (n !== 20_000 && n !== length - 100) continue;
    globalThis.gc();
    heap.push(process.memoryUsage().heapUsed);
  }
  expect(heap[1] - heap[0]).toBeLessThan(1_000_000);
});

it("ends a loop whose source is idle when the scheduler closes", async () => {
  const scheduler = new Scheduler();
  async function* source() {
    yield 1;
    await forever();
  }
  const results = [];
  const loop = collect(
    scheduler.map(source(), (n) => n),
    results,
  );
  await flush();
  await scheduler.close();
  await expect(loop).rejects.toMatchObject({ code: "ERR_CLOSED" });
  expect(results).toEqual([1]);
});

it("takes a signal that has no throwIfAborted, as a polyfill's may not", async () => {
  const signal = Object.assign(new EventTarget(), { aborted: false });
  expect(await collect(new Scheduler().map([1, 2], (n) => n, { signal }))).toEqual([1, 2]);
});
