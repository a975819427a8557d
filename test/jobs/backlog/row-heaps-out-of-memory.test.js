// test/native/ makes the C++ heaps' own allocations fail. This test is about what follows.
import { expect, it } from "vitest";
import { runScript } from "../../queue/run-script.js";
import { describeWith } from "../../support/programs.js";

describeWith(["prlimit"], "when the native row heaps run out of memory", () => {
  it("they throw ERR_FULL, lose nothing, and go on once there is room", async () => {
    const { stdout } = await runScript(`
      import { spawnSync } from "node:child_process";
      import { readFileSync } from "node:fs";
      import { createRowHeaps } from "./dist/jobs/backlog/create-row-heaps.js";

      const heaps = createRowHeaps();
      heaps.push(0, 0, 0, 0);
      heaps.first(0);
      const limit = (bytes) => spawnSync("prlimit", ["--pid=" + process.pid, "--data=" + bytes + ":"]);
      const used = 1024 * /VmData:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1];
      limit(used + 30 * 2 ** 20);
      // The table of heaps for so high a number needs far more than the limit leaves.
      heaps.push(2 ** 21, 1, 0, 0);
      heaps.push(0, 2, 1, 0);
      try {
        heaps.first(0);
      } catch (error) {
        console.log(error.code);
      }
      limit("unlimited");
      console.log(heaps.first(0), heaps.heapOf(0), heaps.heapOf(1) === 2 ** 21);
    `);
    expect(stdout).toBe("ERR_FULL\n2 0 true\n");
  });
});
