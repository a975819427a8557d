import SuperQueue from "slotyard/compat/superqueue";
import { describe, expect, it, vi } from "vitest";
import { advance, catchWarnings, throwing, timeline, useFakeTime } from "./scheduling.js";

useFakeTime();

const LIMITS = [
  [undefined, "0 10 20 30"],
  [{}, "0 10 20 30"],
  [2, "0 0 10 10"],
  [0, "0 0 0 0"],
  [{ concurrency: 0, interval: 200 }, "0 200 400 600"],
  [{ concurrency: 0, rate: 3 }, "0 0 0 1000"],
  [{ concurrency: 0, rate: 2, rateDenominator: 500 }, "0 0 500 500"],
  [{ concurrency: 0, rate: 2, interval: 100 }, "0 100 1000 1100"],
];

/** When each of four items of 10 ms starts. */
async function startTimes(queue, options) {
  const { starts, task } = timeline();
  for (let i = 0; i < 4; i++) queue.push(options, task("", 10));
  await advance(2000);
  return starts.join(" ").replaceAll("@", "");
}

describe("SuperQueue", () => {
  it.each(LIMITS)("with %o starts items at %s", async (limits, expected) => {
    expect(await startTimes(new SuperQueue(limits), {})).toBe(expected);
  });

  it.each(LIMITS)("with a flag of %o starts its items at %s", async (limits, expected) => {
    const queue = new SuperQueue(0);
    queue.addFlag("flag", limits);
    expect(await startTimes(queue, { flags: ["flag"] })).toBe(expected);
  });

  it("can be made without new, and extended", () => {
    class Mine extends SuperQueue {}
    expect(SuperQueue()).toBeInstanceOf(SuperQueue);
    expect(new Mine()).toBeInstanceOf(Mine);
  });

  it("passes arguments on, and forwards each way that an item can end", async () => {
    const queue = new SuperQueue();
    const outcomes = await Promise.allSettled([
      queue.push(async (...args) => args, 1, [2]),
      queue.push({ name: "no promise" }, (value) => value, 3),
      queue.push(() => Promise.reject(4)),
      queue.push(throwing(5)),
    ]);
    expect(outcomes).toMatchObject([
      { value: [1, [2]] },
      { value: 3 },
      { reason: 4 },
      { reason: 5 },
    ]);
  });

  it("starts the first item at once, and then larger priorities first, 10 by default", async () => {
    const order = [];
    const queue = new SuperQueue();
    [0, 0, 10, undefined, 10, 11].forEach((priority, i) => {
      queue.push({ priority }, () => order.push(i));
    });
    expect(order).toEqual([0]);
    await advance();
    expect(order).toEqual([0, 5, 2, 3, 4, 1]);
  });

  it("lets items pass those that a flag holds back, and counts both", async () => {
    const { starts, task } = timeline();
    const queue = new SuperQueue({ concurrency: 0, rate: 3 });
    queue.addFlag({ name: "private" });
    for (const name of "ab") queue.push({ flags: ["private"], priority: 11 }, task(name, 10));
    for (const name of "cde") queue.push(task(name, 10));
    expect([queue.getLength(), queue.getLength("private")]).toEqual([2, 1]);
    expect([queue.getConcurrent(), queue.getConcurrent("private")]).toEqual([3, 1]);
    await advance(1000);
    expect(starts).toEqual(["a@0", "c@0", "d@0", "b@1000", "e@1000"]);
  });

  it.each([
    [undefined, []],
    ["two", ["one@0"]],
  ])("holds items back from pause(%o) until unpause", (flag, unheld) => {
    const { starts, task } = timeline();
    const queue = new SuperQueue(0);
    for (const name of ["one", "two"]) queue.addFlag({ name, concurrency: 0 });
    expect([queue.pause(flag), queue.pause(flag)]).toEqual([true, false]);
    queue.push({ flags: ["one", "two"] }, task("both"));
    queue.push({ flags: ["one"] }, task("one"));
    expect(starts).toEqual(unheld);
    expect([queue.unpause(flag), queue.unpause(flag)]).toEqual([true, false]);
    expect(starts).toHaveLength(2);
  });

  it("tells of each start and end, and of the last waiting item starting", async () => {
    const { task } = timeline();
    const log = [];
    const queue = new SuperQueue();
    for (const event of ["start", "complete", "empty"]) {
      queue.on(event, (...args) => log.push([event, queue.getConcurrent(), ...args]));
    }
    queue.addFlag("flag");
    queue.pause();
    queue.push({ name: "first", flags: ["flag"] }, task("result", 25));
    queue.push(throwing("reason")).catch(() => {});
    queue.unpause();
    await advance(25);
    const first = { name: "first", flags: ["flag"], error: false };
    const second = { name: "", flags: [], error: false };
    expect(log).toEqual([
      ["start", 1, first],
      ["complete", 0, { ...first, duration: 25, error: false, result: "result" }],
      ["start", 1, second],
      ["empty", 1],
      ["complete", 0, { ...second, duration: 0, error: true, result: "reason" }],
    ]);
  });

  it.each([
    ["symbols with one description", Symbol("flag"), Symbol("flag")],
    ["numbers", 0, 1],
    ["a number and its text", 1, "1"],
    ["an empty string and another", "", "0"],
  ])("keeps two flags apart that are named by %s", async (_, held, open) => {
    const [queue, onStart] = [new SuperQueue(0), vi.fn()];
    queue.on("start", onStart).addFlag({ name: held });
    queue.addFlag(open, 1);
    queue.addFlag(open, 2);
    queue.pause(held);
    for (const flag of [held, open, open, open]) queue.push({ flags: [flag] }, () => {});
    expect([queue.getLength(held), queue.getConcurrent(open)]).toEqual([1, 2]);
    expect(onStart).toHaveBeenLastCalledWith({ name: "", flags: [open], error: false });
  });

  it("warns of a listener that throws, and leaves the item's outcome alone", async () => {
    const warnings = catchWarnings();
    const queue = new SuperQueue();
    for (const event of ["start", "complete", "empty"]) queue.on(event, throwing(new Error()));
    expect(await queue.push(() => "result")).toBe("result");
    expect(warnings).toHaveBeenCalledTimes(3);
  });

  it("rejects a bad push", async () => {
    const func = vi.fn();
    const queue = new SuperQueue();
    await expect(queue.push()).rejects.toThrow(TypeError);
    await expect(queue.push({}, "func")).rejects.toThrow("func must be");
    await expect(queue.push({ priority: "high" }, func)).rejects.toThrow("priority must be");
    await expect(queue.push({ flags: "flag" }, func)).rejects.toThrow("flags must be an array");
    await expect(queue.push({ flags: ["unknown"] }, func)).rejects.toThrow("addFlag()");
    expect(func).not.toHaveBeenCalled();
  });

  it("throws for an unknown flag or a bad limit", () => {
    for (const method of ["pause", "unpause", "getLength", "getConcurrent"]) {
      expect(() => new SuperQueue()[method]("unknown")).toThrow("addFlag()");
    }
    for (const name of ["concurrency", "interval", "rate", "rateDenominator"]) {
      expect(() => new SuperQueue({ [name]: -1 })).toThrow(`${name} must be`);
    }
    expect(() => new SuperQueue({ rate: 1.5 })).toThrow("rate must be a whole number");
    expect(() => new SuperQueue().addFlag({})).toThrow("name must be");
  });
});
