import { setImmediate as nextImmediate } from "node:timers/promises";
import { DataQueue, QueueTask, TasksQueue } from "slotyard/compat/zeroq";
import { describe, expect, it, vi } from "vitest";

const MANY = 100_000;

describe.each([
  ["a DataQueue", (limit, handle) => new DataQueue(limit, handle)],
  [
    "a TasksQueue in sync mode",
    (limit, handle) => {
      const { push, release } = new TasksQueue(limit, true);
      return { push: (data) => push(() => handle(data)), release };
    },
  ],
])("%s", (_, create) => {
  it("starts inside push while there are slots, and then one inside each release", () => {
    const seen = [];
    const { push, release } = create(2, (data) => seen.push(data));
    [{ a: 1 }, undefined, 0, "last"].forEach(push);
    expect(seen).toEqual([{ a: 1 }, undefined]);
    release(new Error("ignored"), 5);
    expect(seen).toHaveLength(3);
    release();
    expect(seen).toEqual([{ a: 1 }, undefined, 0, "last"]);
  });

  it("gains no slot from a release too many", () => {
    const handle = vi.fn();
    const queue = create(1, handle);
    queue.release();
    queue.push(1);
    queue.push(2);
    expect(handle).toHaveBeenCalledTimes(1);
  });

  it("runs a long chain that releases synchronously, in order", () => {
    const seen = [];
    const queue = create(1, (i) => {
      seen.push(i);
      if (i > 0) queue.release();
    });
    for (let i = 0; i < MANY; i++) queue.push(i);
    queue.release();
    expect(seen).toEqual(Array.from({ length: MANY }, (_, i) => i));
  });

  it("throws a task's error from the call that ran it, and keeps its slot until a release", () => {
    const queue = create(1, (name) => {
      throw new Error(name);
    });
    expect(() => queue.push("first")).toThrow("first");
    queue.push("second");
    expect(queue.release).toThrow("second");
    expect(queue.release).not.toThrow();
  });

  it("loses no error when several tasks throw inside one call", () => {
    const queue = create(1, (error) => {
      if (!error) return;
      queue.release();
      throw error;
    });
    const errors = [new Error("one"), new Error("two")];
    for (const each of [undefined, ...errors]) queue.push(each);
    expect(queue.release).toThrow(expect.objectContaining({ errors }));
  });

  it.each([undefined, 0, -1, "2"])("refuses a maxConcurrency of %o", (limit) => {
    expect(() => create(limit, () => {})).toThrow(/^maxConcurrency must be/);
  });
});

describe("a TasksQueue", () => {
  it("runs a task in the immediate after it gets a slot, and lets no newcomer pass", async () => {
    const seen = [];
    const queue = new TasksQueue(1);
    const push = (name) => queue.push(() => seen.push(name));
    push("a");
    push("b");
    await Promise.resolve();
    expect(seen).toEqual([]);
    await nextImmediate();
    expect(seen).toEqual(["a"]);
    queue.release();
    push("c");
    expect(seen).toEqual(["a"]);
    await nextImmediate();
    expect(seen).toEqual(["a", "b"]);
  });

  it("keeps work that releases from a callback at its limit", async () => {
    const queue = new TasksQueue(30);
    let running = 0;
    const work = async () => {
      const runningAtStart = ++running;
      await nextImmediate();
      running--;
      return runningAtStart;
    };
    const request = () =>
      new Promise((resolve) => queue.push(() => work().then(resolve).then(queue.release)));
    expect(Math.max(...(await Promise.all(Array.from({ length: 100 }, request))))).toBe(30);
  });

  it("takes a QueueTask, and refuses what is no task", () => {
    const queue = new TasksQueue(1, true);
    const task = vi.fn();
    expect(() => queue.push("task")).toThrow(TypeError);
    queue.push(new QueueTask(task));
    expect(task).toHaveBeenCalledOnce();
  });
});

it("refuses a DataQueue without onData", () => {
  expect(() => new DataQueue(1)).toThrow(/^onData must be a function/);
});
