// The cache of built releases, tried on a small repository whose setup script can be made to fail.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, readdirSync } from "node:fs";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { describeWith } from "../support/programs.js";
import { temporaryFolder } from "../support/resources.js";
import { buildCommit } from "./build.js";

const SETUP = `
  const fs = require("node:fs");
  fs.appendFileSync("../../../builds", "x");
  if (fs.existsSync("../../../broken")) process.exit(1);
  fs.writeFileSync("built", "");
`;

function makeRepository() {
  const root = temporaryFolder();
  const settings = ["user.name=test", "user.email=test@example.com", "commit.gpgsign=false"];
  const flags = ["-C", root, ...settings.flatMap((setting) => ["-c", setting])];
  const git = (...args) => String(execFileSync("git", [...flags, ...args])).trim();
  mkdirSync(join(root, ".config"));
  writeFileSync(join(root, ".config/setup.js"), SETUP);
  git("init", "--quiet");
  git("add", ".");
  git("commit", "--quiet", "--message", "Release");
  const builds = () => readFileSync(join(root, "builds"), "utf8").length;
  return { root, builds, commit: git("rev-parse", "HEAD"), cache: join(root, ".cache/release") };
}

describeWith(["git", "tar"], "the build of a release", () => {
  it("is made once, from the commit and not from the working tree", () => {
    const { root, commit, builds } = makeRepository();
    writeFileSync(join(root, ".config/setup.js"), "");
    const folder = buildCommit(commit, root);
    expect(existsSync(join(folder, "built"))).toBe(true);
    expect([buildCommit(commit, root), builds()]).toEqual([folder, 1]);
  });

  it("is made again after a failure", () => {
    const { root, commit, builds, cache } = makeRepository();
    writeFileSync(join(root, "broken"), "");
    expect(() => buildCommit(commit, root)).toThrow(/setup\.js/);
    expect(readdirSync(cache)).toEqual([]);
    rmSync(join(root, "broken"));
    expect([existsSync(join(buildCommit(commit, root), "built")), builds()]).toEqual([true, 2]);
  });

  it("removes what a dead process left half made, and leaves a live one's work alone", () => {
    const { root, commit, cache } = makeRepository();
    const deadPid = Number(execFileSync(process.execPath, ["--print", "String(process.pid)"]));
    const folders = [deadPid, process.ppid].map((pid) => join(cache, `unfinished-${pid}`));
    for (const folder of folders) mkdirSync(folder, { recursive: true });
    expect(existsSync(join(buildCommit(commit, root), "built"))).toBe(true);
    expect(folders.map((folder) => existsSync(folder))).toEqual([false, true]);
  });

  it("is not attempted without the commit, or without a history", () => {
    const { root, commit } = makeRepository();
    expect(buildCommit("1".repeat(40), root)).toBeUndefined();
    expect(buildCommit(commit, temporaryFolder())).toBeUndefined();
  });
});
