import { execFile } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { describe, expect, it } from "vitest";
import { describeWith } from "../support/programs.js";
import { temporaryFolder } from "../support/resources.js";

const run = promisify(execFile);
const demo = (args, from) =>
  run(
    process.execPath,
    [fileURLToPath(new URL("../../docs/examples/demo.js", import.meta.url)), ...args],
    {
      env: { ...process.env, INIT_CWD: from },
    },
  );

describeWith(["sha256sum"], "the demo's output", () => {
  it("has a line for each file, whatever its name, and passes sha256sum -c", async () => {
    const folder = temporaryFolder();
    mkdirSync(join(folder, "in/deeper"), { recursive: true });
    const odd = [
      "a b",
      "line\nbreak",
      "back\\slash",
      "-dash",
      "émoji 🎉",
      "ends in\r",
      "deeper/.hidden",
    ];
    for (const name of odd) writeFileSync(join(folder, "in", name), name);
    writeFileSync(Buffer.concat([Buffer.from(join(folder, "in/")), Buffer.of(0xff, 0xfe)]), "");
    for (let i = 0; i < 300; i++) writeFileSync(join(folder, "in", `file${i}`), String(i));
    symlinkSync(folder, join(folder, "in/loop"));

    const { stdout } = await demo(["in", "--out", "in/sums"], folder);

    expect(stdout).toMatch(/An urgent job was done.*Killed worker.*Hashed 308 of 308 files/s);
    const sums = join(folder, "in/sums");
    expect(readFileSync(sums, "latin1").trimEnd().split("\n")).toHaveLength(308);
    expect(await run("sha256sum", ["--strict", "--quiet", "-c", sums])).toEqual({
      stdout: "",
      stderr: "",
    });
  });
});

describe("the demo", () => {
  it("ends on an empty folder", async () => {
    expect((await demo([temporaryFolder()])).stdout).toContain("Hashed 0 of 0 files");
  });

  it.each([
    [["missing"], /ENOENT.*missing/],
    [[".", "--out", "missing/sums"], /ENOENT.*missing/],
    [["--bogus"], /--bogus/],
  ])("refuses %j before it starts anything", async (args, message) => {
    const error = await demo(args, temporaryFolder()).catch((failure) => failure);
    expect(error).toMatchObject({ code: 2, stdout: "", stderr: expect.stringMatching(message) });
  });
});
