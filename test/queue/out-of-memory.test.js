// test/native/ makes the addon's own allocations fail. These tests fail those of JavaScript.
import fc from "fast-check";
import { PriorityQueue } from "slotyard/queue";
import { afterEach, describe, expect, it, vi } from "vitest";
import { describeWith } from "../support/programs.js";
import { runs, seed } from "../support/random.js";
import { runScript } from "./run-script.js";
import { SortedArray } from "./sorted-array.js";

afterEach(() => vi.unstubAllGlobals());

/** Makes the allocation of a typed array fail whenever `fails()` returns true. */
function failAllocations(fails) {
  for (const name of ["Int32Array", "Uint32Array", "Float64Array"]) {
    const construct = (TypedArray, [first]) => {
      if (typeof first === "number" && fails()) throw new RangeError("allocation failed");
      return new TypedArray(first);
    };
    vi.stubGlobal(name, new Proxy(globalThis[name], { construct }));
  }
}

describe.each(["native", "portable"])("on the %s backend", (backend) => {
  it("loses nothing, whichever allocation fails", () => {
    const priority = fc.oneof(fc.integer({ min: -300, max: 300 }), fc.double({ noNaN: true }));
    const call = fc.constantFrom("push", "push", "push", "pop", "setPriority", "moveToFront");
    const steps = fc.array(fc.tuple(call, priority, fc.nat()), { maxLength: 600, size: "max" });
    let failures = 0;
    let isFailing = false;
    let allocations = 0;
    failAllocations(() => isFailing && allocations++ % 7 === 0);

    const property = fc.property(steps, (script) => {
      const [queue, model] = [new PriorityQueue({ backend }), new SortedArray()];
      script.forEach(([name, priority, pick], i) => {
        const args = [name === "push" ? i : 1 + (pick % (i + 1)), priority];
        let result;
        try {
          isFailing = true;
          result = queue[name](...args);
        } catch (error) {
          failures++;
          return expect([name === "pop", error.code]).toEqual([false, "ERR_FULL"]);
        } finally {
          isFailing = false;
        }
        expect(result).toBe(model[name](...args));
      });
      expect(queue.popMany(Infinity)).toEqual([...model]);
    });
    fc.assert(property, { seed, numRuns: runs(40) });
    expect(failures).toBeGreaterThan(0);
  });

  it("drains a backlog even if there is no memory to shrink into", () => {
    const values = Array.from({ length: 10_000 }, (_, i) => i);
    const queue = new PriorityQueue({ backend });
    for (const value of values) queue.push(value, -value / 2);
    failAllocations(() => true);
    expect(values.map(() => queue.pop())).toEqual(values);
  });
});

describeWith(["prlimit"], "when the process runs out of memory", () => {
  it("throws ERR_FULL, loses nothing, and goes on once there is room", async () => {
    const { stdout } = await runScript(`
      import { spawnSync } from "node:child_process";
      import { readFileSync } from "node:fs";

      const queue = new PriorityQueue();
      let pushed = 0;
      const pushUpTo = (count) => {
        for (; pushed < count; pushed++) queue.push(pushed, -pushed - 0.5);
      };
      pushUpTo(2_000_000);
      // Buffers are freed after a collection, not during it.
      for (let i = 0; i < 3; i++) await new Promise((resolve) => (gc(), setImmediate(resolve)));

      // The next doubling begins with an array of 80 MB.
      const limit = (bytes) => spawnSync("prlimit", ["--pid=" + process.pid, "--data=" + bytes + ":"]);
      const used = 1024 * /VmData:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1];
      limit(used + 20 * 2 ** 20);
      try {
        pushUpTo(2_200_000);
      } catch (error) {
        console.log(error.code, queue.size === pushed);
      }
      limit("unlimited");

      pushUpTo(2_200_000);
      console.log(queue.size, queue.popMany(Infinity).every((value, i) => value === i));
    `);
    expect(stdout).toBe("ERR_FULL true\n2200000 true\n");
  });
});
