// test/native/ makes the C++ queue's own allocations fail. These tests are about what follows.
import { expect, it } from "vitest";
import { describeWith } from "../support/programs.js";
import { runScript } from "./run-script.js";

describeWith(["prlimit"], "when the addon runs out of memory", () => {
  it("throws ERR_FULL, loses nothing, and goes on once there is room", async () => {
    const { stdout } = await runScript(`
      import { spawnSync } from "node:child_process";
      import { readFileSync } from "node:fs";

      // Distinct priorities make the addon's share of the memory much the largest. The table has
      // just doubled, so that the next large allocation is the addon's.
      const queue = new PriorityQueue();
      let pushed = 0;
      const pushUpTo = (count) => {
        for (; pushed < count; pushed++) queue.push(pushed, pushed < 400_000 ? 1 : -pushed - 0.5);
      };
      pushUpTo(600_000);
      gc();

      const limit = (bytes) => spawnSync("prlimit", ["--pid=" + process.pid, "--data=" + bytes + ":"]);
      const used = 1024 * /VmData:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1];
      limit(used + 20 * 2 ** 20);
      try {
        pushUpTo(1_000_000);
      } catch (error) {
        console.log(error.code, queue.size === pushed);
      }
      limit("unlimited");

      pushUpTo(1_000_000);
      console.log(queue.size, queue.popMany(Infinity).every((value, i) => value === i));
    `);
    expect(stdout).toBe("ERR_FULL true\n1000000 true\n");
  });
});
