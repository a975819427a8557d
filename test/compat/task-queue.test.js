import { createRequire } from "node:module";
import fc from "fast-check";
import tq, { PriorityQueue, Queue } from "slotyard/compat/task-queue";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A stopped queue with a task for each name, and the log that they and `finished` write to. */
function filled(make, names, options) {
  const queue = make({ capacity: 1, ...options });
  const log = [];
  const add = (name) => queue.enqueue(() => log.push(name));
  for (const name of names) add(name);
  queue.finished = () => log.push(".");
  return { queue, add, ran: () => log.join("") };
}

it("loads by default import and by require too", () => {
  expect(tq).toEqual({ Queue, PriorityQueue });
  expect(createRequire(import.meta.url)("slotyard/compat/task-queue").Queue).toBe(Queue);
});

describe.each(Object.entries(tq))("%s", (_, make) => {
  it("is made with or without new, and starts stopped and empty", () => {
    for (const queue of [make({ capacity: 10 }), new make({ capacity: 10 })]) {
      expect(queue).toBeInstanceOf(make);
      expect(queue).toBeInstanceOf(Queue);
      expect([queue.isRunning(), queue.size(), queue.dequeue()]).toEqual([false, 0, null]);
    }
  });

  it("refuses bad options and tasks", () => {
    expect(() => make()).toThrow("options must be an object");
    expect(() => make({})).toThrow("capacity must be");
    expect(() => make({ capacity: 1, concurrency: 0 })).toThrow("concurrency must be");
    expect(() => make({ capacity: 1, timeout: -1 })).toThrow("timeout must be");
    const queue = make({ capacity: 1 });
    expect(() => queue.enqueue("task")).toThrow("fn must be a function");
    expect(() => queue.enqueue(Math.abs, { args: 1 })).toThrow("args must be an array");
    expect(queue.size()).toBe(0);
  });

  it("gets and sets its concurrency and timeout", () => {
    const queue = make({ capacity: 1 });
    expect([queue.concurrency(), queue.timeout()]).toEqual([1, 0]);
    queue.concurrency(3);
    queue.timeout(20);
    expect([queue.concurrency(), queue.timeout()]).toEqual([3, 20]);
  });

  it("grows past its capacity, and shows tasks as their options with a method", () => {
    const queue = make({ capacity: 1 });
    const options = Object.freeze({ args: [1] });
    expect([queue.enqueue(Math.abs, options), queue.enqueue(Math.max)]).toEqual([1, 2]);
    expect(queue.toArray()).toEqual([{ args: [1], method: Math.abs }, { method: Math.max }]);
    expect([queue.dequeue(), queue.size()]).toEqual([{ args: [1], method: Math.abs }, 1]);
  });

  it.each([1, 2, 9])("runs each task once, in order, at concurrency %i", (concurrency) => {
    const { queue, add, ran } = filled(make, "abcde", { concurrency });
    vi.runAllTimers();
    queue.start();
    queue.start();
    expect([ran(), queue.isRunning()]).toEqual(["", true]);
    vi.runAllTimers();
    expect(add("f")).toBe(1);
    vi.runAllTimers();
    expect(ran()).toBe("abcde.f.");
  });

  it("passes args and context, and reports each result without awaiting it", () => {
    const queue = make({ capacity: 1 });
    const pending = new Promise(() => {});
    queue.finishedTask = vi.fn();
    queue.enqueue(() => pending);
    queue.enqueue(String.prototype.concat, { context: "a", args: ["b", "c"] });
    queue.start();
    vi.runAllTimers();
    expect(queue.finishedTask.mock.calls).toEqual([[pending], ["abc"]]);
  });

  it("pauses after each batch, and holds no timer while nothing waits", () => {
    const { queue, add, ran } = filled(make, "abc", { concurrency: 2, timeout: 100 });
    const after = (ms) => (vi.advanceTimersByTime(ms), ran());
    queue.start();
    expect([after(99), after(2), vi.getTimerCount()]).toEqual(["ab", "abc.", 0]);
    add("d");
    expect([after(90), after(20)]).toEqual(["abc.", "abc.d."]);
  });

  it("finishes the batch that it has taken when it is stopped, and no more", () => {
    const { queue, ran } = filled(make, "abcde", { concurrency: 2, timeout: 100 });
    queue.start();
    queue.stop();
    vi.runAllTimers();
    expect([ran(), queue.size(), queue.isRunning()]).toEqual(["ab", 3, false]);
    queue.start();
    queue.stop();
    expect(vi.getTimerCount()).toBe(0);
  });

  it("runs what it was given between start() and stop(), and nothing later", () => {
    const { queue, add, ran } = filled(make, "");
    queue.start();
    [..."ab"].forEach(add);
    queue.stop();
    add("c");
    queue.stop();
    vi.runAllTimers();
    expect([ran(), queue.size()]).toEqual(["ab", 1]);
  });

  it("takes nothing new during a single shot, and is stopped after it", () => {
    const { queue, add, ran } = filled(make, "ab");
    queue.singleShot();
    expect(() => add("x")).toThrow("during a single shot");
    expect(() => queue.start()).toThrow("during a single shot");
    vi.runAllTimers();
    add("c");
    vi.runAllTimers();
    expect([ran(), queue.size()]).toEqual(["ab.", 1]);
    queue.start();
    expect(() => queue.singleShot()).toThrow("while the queue is running");
  });

  it("ends a single shot that is stopped, is empty, or is emptied by hand", () => {
    const { queue, add, ran } = filled(make, "", { timeout: 100 });
    queue.singleShot();
    [..."abc"].forEach(add);
    queue.singleShot();
    queue.stop();
    vi.runAllTimers();
    queue.singleShot();
    queue.dequeue();
    queue.dequeue();
    expect([add("d"), ran(), vi.getTimerCount()]).toEqual([1, "a", 0]);
  });

  it("lets a task's error go uncaught, and goes on", () => {
    const { queue, add, ran } = filled(make, "", { concurrency: 2 });
    queue.enqueue(JSON.parse);
    [..."ab"].forEach(add);
    queue.start();
    expect(() => vi.runAllTimers()).toThrow(SyntaxError);
    vi.runAllTimers();
    expect(ran()).toBe("ab.");
  });
});

describe("priorities", () => {
  function order(priorities, comparator) {
    const queue = PriorityQueue({ capacity: 1, comparator });
    const ran = [];
    priorities.forEach((priority, i) => queue.enqueue(() => ran.push(i), { priority, i }));
    const listed = queue.toArray().map((task) => task.i);
    queue.start();
    vi.runAllTimers();
    expect(listed).toEqual(ran);
    return ran;
  }

  it("run from the largest down, and equals in order", () => {
    const sorts = (priorities) => {
      const expected = [...priorities.keys()].sort((a, b) => priorities[b] - priorities[a]);
      expect(order(priorities)).toEqual(expected);
    };
    fc.assert(fc.property(fc.array(fc.nat(9), { maxLength: 60, size: "max" }), sorts), { seed: 1 });
  });

  it("may be strings, or left out", () => {
    expect(order(["b", "c", "a"])).toEqual([1, 0, 2]);
    expect(order([-1, undefined, 1])).toEqual([2, 1, 0]);
  });

  it.each([
    (a, b) => a.priority < b.priority,
    (a, b) => a.priority <= b.priority,
    (a, b) => b.priority - a.priority,
  ])("follow the comparator %s", (comparator) => {
    expect(order([2, 1, 3, 1], comparator)).toEqual([1, 3, 0, 2]);
  });

  it("lose no task to a comparator that throws", () => {
    const comparator = vi.fn(() => false);
    const { queue, add, ran } = filled(PriorityQueue, "abc", { comparator });
    comparator.withImplementation(JSON.parse, () => {
      expect(() => add("x")).toThrow(SyntaxError);
      expect(() => queue.dequeue()).toThrow(SyntaxError);
    });
    queue.start();
    vi.runAllTimers();
    expect(ran()).toBe("abc.");
  });
});

it("ranks a task with no priority below those whose priorities are words", () => {
  const queue = PriorityQueue({ capacity: 10 });
  for (const priority of ["a", undefined, "c", "b", undefined, "z"])
    queue.enqueue(() => {}, { priority });
  expect(
    queue
      .toArray()
      .map(({ priority }) => priority ?? "-")
      .join(""),
  ).toBe("zcba--");
});

describe.each([
  ["Queue", Queue],
  ["PriorityQueue", PriorityQueue],
])("options() of a %s", (_, make) => {
  it("gives the settings, and changes those that it is given", () => {
    const queue = make({ capacity: 10, concurrency: 2, mine: true });
    expect(queue.options()).toEqual({ capacity: 10, concurrency: 2, timeout: 0, mine: true });
    queue.options({ concurrency: 3 });
    queue.timeout(50);
    expect([queue.concurrency(), queue.options().timeout]).toEqual([3, 50]);
    for (let i = 0; i < 5; i++) queue.enqueue(() => {});
    queue.start();
    expect(queue.size()).toBe(2);
    queue.stop();
  });

  it("changes nothing if one setting is bad", () => {
    const queue = make({ capacity: 10 });
    expect(() => queue.options({ concurrency: 2, timeout: -1 })).toThrow("timeout must be");
    expect(queue.options()).toEqual({ capacity: 10, concurrency: 1, timeout: 0 });
  });
});
