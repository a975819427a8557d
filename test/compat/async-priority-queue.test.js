import { AsyncPriorityQueue, AsyncTask } from "slotyard/compat/async-priority-queue";
import { describe, expect, it, vi } from "vitest";
import { advance, throwing, timeline, useFakeTime } from "./scheduling.js";

useFakeTime();

function enqueue(queue, callback, priority) {
  const task = new AsyncTask({ callback, priority });
  queue.enqueue(task);
  return task.promise;
}

describe("AsyncPriorityQueue", () => {
  it("has its documented defaults, with or without new", () => {
    for (const queue of [new AsyncPriorityQueue(), AsyncPriorityQueue()]) {
      expect(queue).toBeInstanceOf(AsyncPriorityQueue);
      expect({ ...queue }).toEqual({ debug: false, maxParallel: 6, processingFrequency: 30 });
    }
    const task = AsyncTask({ callback: Date });
    expect(task.constructor).toBe(AsyncTask);
    expect({ ...task }).toEqual({ priority: "mid", callback: Date, promise: expect.any(Promise) });
  });

  it("starts nothing before start(), then one task at each tick, the most urgent first", async () => {
    const { starts, task } = timeline();
    const queue = new AsyncPriorityQueue();
    for (const priority of ["low", "mid", undefined, "high"]) {
      enqueue(queue, task(priority ?? "default"), priority);
    }
    await advance(100);
    queue.start();
    await advance(200);
    expect(starts).toEqual(["high@130", "mid@160", "default@190", "low@220"]);
  });

  it("keeps to maxParallel, as given and as changed", async () => {
    const { starts, task } = timeline();
    const queue = new AsyncPriorityQueue({ maxParallel: 2, processingFrequency: 10 });
    for (const name of "abcde") enqueue(queue, task(name, 95));
    queue.start();
    await advance(150);
    queue.maxParallel = 3;
    await advance(10);
    expect(starts).toEqual(["a@10", "b@20", "c@110", "d@120", "e@160"]);
  });

  it("has one timer however often it is started, and keeps its tasks while stopped", async () => {
    const { starts, task } = timeline();
    const queue = new AsyncPriorityQueue();
    queue.start();
    queue.start();
    queue.stop();
    expect(vi.getTimerCount()).toBe(0);
    enqueue(queue, task("a"));
    await advance(100);
    queue.start();
    await advance(30);
    expect(starts).toEqual(["a@130"]);
  });

  it("starts one task inside processQueue(), even while stopped", () => {
    const { starts, task } = timeline();
    const queue = new AsyncPriorityQueue();
    queue.processQueue();
    for (const name of "ab") enqueue(queue, task(name));
    queue.processQueue();
    expect(starts).toEqual(["a@0"]);
  });

  it.each([
    ["resolves", async () => 1, { value: 1 }],
    ["rejects", () => Promise.reject(2), { reason: 2 }],
    ["returns a thenable", () => ({ then: (resolve) => resolve(3) }), { value: 3 }],
    ["returns no promise", () => 4, { value: 4 }],
    ["throws", throwing(5), { reason: 5 }],
    ["is missing", undefined, { reason: expect.any(TypeError) }],
  ])("settles the promise and frees the slot when a callback %s", async (_, callback, outcome) => {
    const queue = new AsyncPriorityQueue({ maxParallel: 1 });
    const next = vi.fn();
    const first = enqueue(queue, callback);
    enqueue(queue, next);
    queue.processQueue();
    expect(await Promise.allSettled([first])).toMatchObject([outcome]);
    queue.processQueue();
    expect(next).toHaveBeenCalledOnce();
  });

  it.each([
    ["low", ["high@30", "mid@60"]],
    [undefined, []],
  ])("drops tasks on clear(%o), and rejects their promises", async (priority, expected) => {
    const { starts, task } = timeline();
    const queue = new AsyncPriorityQueue();
    const [low] = ["low", "mid", "high"].map((name) => enqueue(queue, task(name), name));
    queue.clear(priority);
    queue.start();
    await advance(200);
    expect(starts).toEqual(expected);
    await expect(low).rejects.toMatchObject({ code: "ERR_CANCELLED" });
  });

  it("logs only with debug", () => {
    const log = vi.spyOn(console, "log").mockImplementation(() => {});
    for (const debug of [false, true]) enqueue(new AsyncPriorityQueue({ debug }), Date);
    expect(log.mock.calls).toEqual([[expect.stringContaining("added a mid task (1 waiting")]]);
  });

  it("names a bad option or argument", () => {
    const queue = new AsyncPriorityQueue();
    expect(() => new AsyncPriorityQueue({ maxParallel: 0 })).toThrow("maxParallel must be");
    expect(() => enqueue(queue, Date, "top")).toThrow('one of "low", "mid", "high"; got "top"');
    expect(() => queue.clear("top")).toThrow(RangeError);
    expect(() => queue.enqueue(Date)).toThrow("task must be an AsyncTask");
  });
});
