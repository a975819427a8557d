// Installs and builds whatever is missing or out of date, so that every npm script works in a
// fresh clone. With the argument "bench", it also installs the benchmark's peers.
import { execSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function lastChange(path) {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return 0;
  const entries = stats.isDirectory() ? readdirSync(path) : [];
  return Math.max(stats.mtimeMs, ...entries.map((name) => lastChange(join(path, name))));
}

function make(target, sources, command) {
  if (lastChange(target) >= Math.max(...sources.map(lastChange))) return;
  console.error(`setup: ${command}`);
  try {
    // Standard output is left to the script that the user asked for.
    execSync(command, { stdio: ["ignore", 2, 2] });
  } catch {
    console.error(`setup: "${command}" failed; see above`);
    process.exit(1);
  }
}

const install = "npm ci --include=dev --ignore-scripts --no-audit --no-fund";
// Most installs of Node have its headers beside it, which saves node-gyp a download.
const prefix = join(process.execPath, "../..");
const headers = existsSync(join(prefix, "include/node/node_api.h")) ? ` --nodedir="${prefix}"` : "";

make("node_modules/.package-lock.json", ["package-lock.json"], install);
make(
  "build/Release/slotyard.node",
  ["binding.gyp", "native"],
  `node node_modules/node-gyp/bin/node-gyp.js rebuild --jobs max --loglevel=warn${headers}`,
);
make("dist/.built", ["lib", "tsconfig.json", ".config"], "node .config/build.js");
if (process.argv[2] === "bench") {
  const lock = "bench/package-lock.json";
  make("bench/node_modules/.package-lock.json", [lock], `${install} --prefix bench`);
}
