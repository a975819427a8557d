// npm run bench [-- SUITE…]: runs each suite, or those named, and prints its tables. A suite is a
// file in suites/ whose default export is called with a Report. "jobs:latency" runs one part of one.
import { readdirSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { basename } from "node:path";
import { Report } from "./support/report.js";

const suites = readdirSync(new URL("suites", import.meta.url)).map((file) => basename(file, ".js"));
const chosen = (process.argv.length > 2 ? process.argv.slice(2) : suites).map((a) => a.split(":"));

for (const [suite] of chosen) {
  if (suites.includes(suite)) continue;
  console.error(`There is no suite "${suite}"; choose from ${suites.join(", ")}.`);
  process.exit(2);
}

process.on("SIGINT", () => process.exit(130));
console.log(`Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`);
for (const [suite, part] of chosen) {
  const { default: run } = await import(`./suites/${suite}.js`);
  const report = new Report(suite, part);
  await run(report);
  report.finish();
}
