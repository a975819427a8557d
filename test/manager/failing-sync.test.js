// Killing a process loses nothing that the kernel has, so it cannot show that a write was synced.
// These tests make the sync itself fail: an add that is still acknowledged did not wait for one.
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, it } from "vitest";
import { counts, failure, forkManager, openClient } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { temporaryFolder } from "../support/resources.js";

const SOURCE = fileURLToPath(new URL("failing-sync.c", import.meta.url));

describe.runIf(process.platform === "linux")("on Linux", () => {
  describeWith(["gcc"], "a folder whose disk cannot sync", () => {
    it.each([
      ["the log of records", "*/records/*.log"],
      ["a stream's contents", "*/streams/*"],
      ["a stream's name", "*/streams"],
    ])("refuses an add until it can sync %s", async (_, pattern) => {
      const scratch = temporaryFolder();
      const [library, control] = [join(scratch, "failing-sync.so"), join(scratch, "pattern")];
      execFileSync("gcc", ["-shared", "-fPIC", "-o", library, SOURCE]);
      // With io_uring, Node would sync without calling the C library.
      const env = { LD_PRELOAD: library, FAILING_SYNC: control, UV_USE_IO_URING: "0" };
      const { url } = await forkManager({ store: temporaryFolder() }, env);
      const queue = openClient({ url }).queue("jobs");
      const add = () => queue.add(new Blob(["contents"]));
      await add();

      writeFileSync(control, pattern);
      expect(await failure(add())).toMatchObject({ code: "ERR_STORE" });
      rmSync(control);
      await add();
      expect(await queue.counts()).toEqual(counts({ waiting: 2 }));
    });
  });
});
