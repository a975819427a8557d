// Builds the addons that go into the tarball: one for this machine, and on x64 Linux with Debian's
// g++-aarch64-linux-gnu installed, one for arm64 too.
import { execFileSync, spawnSync } from "node:child_process";
import { rmSync } from "node:fs";
import { createRequire } from "node:module";

const prebuildify = createRequire(import.meta.url).resolve("prebuildify/bin.js");

function prebuild(args, env) {
  execFileSync(process.execPath, [prebuildify, "--napi", "--strip", "--tag-libc", ...args], {
    env: { ...process.env, JOBS: "max", ...env },
    // npm prints the tarball's name on standard output, and scripts read it there.
    stdio: ["ignore", 2, 2],
  });
}

rmSync("prebuilds", { recursive: true, force: true });

const cross = (tool) => `aarch64-linux-gnu-${tool}`;
const isLinuxX64 = process.platform === "linux" && process.arch === "x64";
if (isLinuxX64 && spawnSync(cross("g++"), ["--version"]).status === 0) {
  const tools = { CC: cross("gcc"), CXX: cross("g++"), AR: cross("ar") };
  prebuild(["--arch", "arm64", "--strip-bin", cross("strip")], tools);
} else if (isLinuxX64) {
  console.error("prebuild: no addon for arm64; to get one: apt-get install g++-aarch64-linux-gnu");
}

// This machine's addon is built last, so that build/ is left with an addon that loads here.
prebuild([], {});
