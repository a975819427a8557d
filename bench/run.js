// npm run bench [-- SUITE…]: runs each suite, or those named, and prints its tables. A suite is a
// file in suites/ whose default export is called with a Report. "jobs:latency" runs one part of one.
// The backlog suite also takes --store folder|redis, and --jobs N for a backlog of another size.
import { readdirSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { basename } from "node:path";
import { parseArgs } from "node:util";
import { Report } from "./support/report.js";

const suites = readdirSync(new URL("suites", import.meta.url)).map((file) => basename(file, ".js"));
const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { store: { type: "string" }, jobs: { type: "string" } },
});
const chosen = (positionals.length > 0 ? positionals : suites).map((name) => name.split(":"));

function refuse(message) {
  console.error(message);
  process.exit(2);
}

for (const [suite] of chosen) {
  if (!suites.includes(suite))
    refuse(`There is no suite "${suite}"; choose from ${suites.join(", ")}.`);
}
if (![undefined, "folder", "redis"].includes(values.store)) {
  refuse(`--store must be folder or redis; got "${values.store}".`);
}
const options = { ...values, jobs: values.jobs === undefined ? undefined : Number(values.jobs) };
if (options.jobs !== undefined && !(Number.isInteger(options.jobs) && options.jobs > 0)) {
  refuse(`--jobs must be a whole number from 1 up; got "${values.jobs}".`);
}

process.on("SIGINT", () => process.exit(130));
console.log(`Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`);
for (const [suite, part] of chosen) {
  const { default: run } = await import(`./suites/${suite}.js`);
  const report = new Report(suite, part);
  await run(report, options);
  report.finish();
}
