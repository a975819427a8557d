// node test/faults/run.js [--store NAME]... [--seconds N] [--faults N] [--seed N] [--sabotage NAME]
// Runs a trial of `seconds` on each store, and repeats that until there have been `faults` faults. It
// exits with 1 if a promise to the clients was broken, or if a kind of work never got done.
import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";
import { check } from "../load/program.js";
import { DEPLOYMENTS } from "./deployments.js";
import { runTrial } from "./trial.js";

const { values } = parseArgs({
  options: {
    store: { type: "string", multiple: true, default: Object.keys(DEPLOYMENTS) },
    seconds: { type: "string", default: "15" },
    faults: { type: "string", default: "1" },
    seed: { type: "string", default: String(randomInt(2 ** 31)) },
    sabotage: { type: "string" },
  },
});

const faultsByKind = {};
const work = {};
let total = 0;
for (let seed = Number(values.seed); total < Number(values.faults); seed++) {
  for (const store of values.store) {
    const settings = { store, seed, seconds: Number(values.seconds), sabotage: values.sabotage };
    const { faults, tally, violations, warnings } = await runTrial(settings);
    const count = Object.values(faults).reduce((sum, each) => sum + each, 0);
    total += count;
    for (const [kind, each] of Object.entries(faults))
      add((faultsByKind[kind] ??= {}), store, each);
    for (const [kind, each] of Object.entries(tally)) add(work, kind, each);
    check(violations.length === 0, `--store ${store} --seed ${seed}: ${count} faults`);
    if (violations.length > 0)
      console.log({ violations: violations.slice(0, 20), "the managers' last warnings": warnings });
  }
}
console.table(Object.fromEntries(Object.entries(faultsByKind).sort()));
console.log(`${total} faults in all, during this work:`, work);
check(!Object.values(work).includes(0), "every kind of work was done");

function add(counts, name, count) {
  counts[name] = (counts[name] ?? 0) + count;
}
