// PriorityQueue beside four binary heaps. The figures are ns for one push and one pop.
import { compare } from "../queue/compare.js";
import { ours, peers } from "../queue/contenders.js";
import { isolate } from "../support/isolate.js";

const MEMORY = new URL("../queue/memory.js", import.meta.url);
const MILLION = 1_000_000;
const number = (n) => n.toLocaleString("en-US");

/** Describes a workload that pushes `size` items and then pops them all. */
const fill = (size, priorities, more) => ({
  priorities,
  depth: 0,
  burst: size,
  count: Math.max(size, 100_000),
  ...more,
});

/** Describes a workload that repeatedly pushes and pops `burst` items, while `depth` items wait. */
const mix = (burst, depth, priorities, more) => ({
  priorities,
  depth,
  burst,
  count: 100_000,
  ...more,
});

/** Prints a table with a row for each `[label, workload]`, and returns the rows. */
async function table(report, title, cases) {
  const rows = [];
  for (const [work, workload] of cases) {
    const times = await compare([...ours, ...peers], workload);
    const best = Math.min(...peers.map((name) => times[name]));
    rows.push({ work, priorities: workload.priorities, ...times, lead: best / times.native });
  }
  report.table(`${title}: ns for a push and a pop, and native's lead over the best heap`, rows);
  return rows;
}

function demand(report, rows, atLeast) {
  for (const { work, priorities, lead } of rows) {
    report.target(`${work}, priorities: ${priorities}`, lead, { atLeast });
  }
  const behind = Math.max(...rows.map(({ native, portable }) => native / portable));
  report.target("native's time against portable's, at worst", behind, { atMost: 1.05 });
}

async function memory(report) {
  const measure = async (what, unit, name, count, priorities) => {
    const row = { what };
    for (const backend of ours) {
      row[backend] = (await isolate(MEMORY, { backend, measure: name, count, priorities })) / unit;
    }
    return row;
  };
  const rows = [
    await measure("bytes an item, 1,000,000 items", MILLION, "filled", MILLION),
    await measure("bytes an item, 1,000,000 items, after churn", MILLION, "churned", MILLION),
    await measure("bytes an item, distinct priorities", MILLION, "filled", MILLION, "distinct"),
    await measure("MB, 10,000 unused queues", 1e6, "empty", 10_000),
    await measure("MB, 10,000 queues that have each held 10 items", 1e6, "emptied", 10_000),
  ];
  report.table("Memory, beyond the values", rows);
  for (const { what, native } of rows.slice(0, 2)) report.target(what, native, { atMost: 48 });
  for (const { what, native } of rows.slice(3)) report.target(what, native, { atMost: 50 });
}

async function scaling(report) {
  const rows = [];
  for (const size of [1000, 10_000, 100_000, MILLION]) {
    const row = { items: number(size) };
    for (const priorities of [1, 256]) {
      const times = await compare(ours, fill(size, priorities));
      for (const name of ours) row[`${name}, ${priorities}`] = times[name];
    }
    rows.push(row);
  }
  // One priority reads memory in sequence, so what 256 add to it is mostly the cache's doing.
  report.table("Scaling: ns for a push and a pop, by backend and number of priorities", rows);
}

export default async function run(report) {
  for (const priorities of [8, 256]) {
    await report.part(`fill-${priorities}`, async () => {
      const cases = [1000, 100_000, MILLION].map((n) => [`fill ${number(n)}`, fill(n, priorities)]);
      demand(report, await table(report, "Fill, then empty", cases), 2);
    });
    await report.part(`steady-${priorities}`, async () => {
      const cases = [10, 1000, 100_000].flatMap((depth) =>
        [1, 8].map((n) => [`${n} in, ${n} out at ${number(depth)}`, mix(n, depth, priorities)]),
      );
      demand(report, await table(report, "Steady mixes", cases), 1);
    });
  }
  await report.part("distinct", async () => {
    const cases = ["distinct", "oldest first", "deadlines"].flatMap((kind) => [
      ...[1000, 100_000].map((n) => [`fill ${number(n)}`, fill(n, kind)]),
      ...[10, 10_000].map((depth) => [`1 in, 1 out at ${number(depth)}`, mix(1, depth, kind)]),
    ]);
    demand(report, await table(report, "Priorities that all differ", cases), 1);
  });
  await report.part("bulk", async () => {
    const cases = [8, 256, "distinct"].flatMap((kind) =>
      [100_000, MILLION].map((n) => [`fill ${number(n)}`, fill(n, kind, { bulk: true })]),
    );
    demand(report, await table(report, "One pushAll, then one popMany", cases), 5);
  });
  await report.part("mixed", () =>
    table(report, "After the process has used other queues in other ways", [
      ["fill 1,000", fill(1000, 256, { mixed: true })],
      ["fill 100,000", fill(100_000, 256, { mixed: true })],
      ["1 in, 1 out at 1,000", mix(1, 1000, 256, { mixed: true })],
      ["8 in, 8 out at 1,000", mix(8, 1000, 256, { mixed: true })],
      ["fill 100,000", fill(100_000, "distinct", { mixed: true })],
    ]),
  );
  await report.part("hard", () =>
    table(report, "Cases that favour a heap", [
      ["fill 1,000, a new queue each time", fill(1000, 8, { fresh: true })],
      ["fill 100,000, a new queue each time", fill(100_000, 8, { fresh: true })],
      ["fill 1,000, the queue a constant", fill(1000, 8, { constant: true })],
      ["8 in, 8 out at 10, the queue a constant", mix(8, 10, 8, { constant: true })],
    ]),
  );
  await report.part("scaling", () => scaling(report));
  await report.part("memory", () => memory(report));
}
