import { measureBacklog } from "../jobs/backlog.js";
import { measureGroupedBacklog, measureSchedules } from "../jobs/features.js";
import { race } from "../jobs/measure.js";
import { chains, fanOut, measureSteps } from "../jobs/workflows.js";
import { median } from "../support/isolate.js";

const NAMES = {
  slotyard: "slotyard",
  bullmq: "BullMQ",
  "bee-queue": "bee-queue",
  beanstalkd: "beanstalkd",
  bunqueue: "bunqueue",
};
const ALL = Object.keys(NAMES);

/** Measures each system with single calls and, where it has them, bulk calls. Returns their rows by system. */
async function compare(report, title, work, systems = ALL) {
  const hasBulk = (system) => (system === "slotyard" ? "storage" in work : system !== "beanstalkd");
  const contenders = systems.flatMap((system) =>
    (hasBulk(system) ? [false, true] : [false]).map((bulk) => ({ ...work, system, bulk })),
  );
  const results = await race(contenders);
  const rows = systems.map((system) => {
    const own = results.filter((_, i) => contenders[i].system === system);
    const [single, bulk] = own.map(({ perSecond }) => perSecond);
    return { system, single, bulk, best: Math.max(single, bulk ?? 0) };
  });
  for (const row of rows) row.lead = rows[0].best / row.best;
  report.table(
    `${title}: jobs a second`,
    rows.map(({ system, single, bulk, lead }) => ({
      system: NAMES[system],
      "single calls": single,
      "bulk calls": bulk,
      "slotyard's best / its best": lead,
    })),
  );
  return Object.fromEntries(rows.map((row) => [row.system, row]));
}

export default async function jobs(report) {
  await report.part("run", async () => {
    const rows = await compare(report, "Nothing on disk", {});
    report.target("run / BullMQ", rows.bullmq.lead, { atLeast: 25 });
    report.target("run / bee-queue", rows["bee-queue"].lead, { atLeast: 7 });
  });

  await report.part("latency", async () => {
    const systems = [...ALL, "relay"];
    const results = await race(systems.map((system) => ({ system, inFlight: 1 })));
    const rows = results.map(({ medianMicroseconds }, i) => ({
      system: NAMES[systems[i]] ?? "a bare relay in Node",
      "median µs": medianMicroseconds,
    }));
    report.table("One job at a time, from call to result", rows);
    report.target("median / BullMQ's", rows[0]["median µs"] / rows[1]["median µs"], {
      atMost: 0.25,
    });
  });

  await report.part("stored", async () => {
    const { slotyard, bullmq } = await compare(report, "Stored on disk", { storage: "disk" });
    report.target("add alone / BullMQ", slotyard.single / bullmq.best, { atLeast: 15 });
  });

  await report.part("redis", async () => {
    const systems = ["slotyard", "bullmq", "bee-queue"];
    const { bullmq } = await compare(report, "Stored on Redis", { storage: "redis" }, systems);
    report.target("stored on Redis / BullMQ", bullmq.lead, { atLeast: 12 });
  });

  await report.part("batches", async () => {
    const work = { storage: "disk", bulk: true, inFlight: 10_000 };
    const [ours, ...theirs] = await race([
      { ...work, system: "slotyard", batchSize: 1000, concurrency: 4000 },
      ...[100, 1000].map((concurrency) => ({ ...work, system: "bullmq", concurrency })),
    ]);
    const best = Math.max(...theirs.map(({ perSecond }) => perSecond));
    report.table("Bulk calls, synced, with a batch handler for slotyard: jobs a second", [
      { slotyard: ours.perSecond, "BullMQ's best": best },
    ]);
    report.target("addAll and batches / BullMQ", ours.perSecond / best, { atLeast: 20 });
  });

  await report.part("groups", async () => {
    const rows = [];
    for (const [jobs, storage] of [
      ["run", "none"],
      ["add", "disk"],
    ]) {
      const [none, grouped] = await race(
        [0, 100_000].map((groups) => ({ system: "slotyard", storage, groups })),
      );
      rows.push({ jobs, none: none.perSecond, "100,000 groups": grouped.perSecond });
    }
    const [none, grouped] = [
      await measureGroupedBacklog(1e6, 0),
      await measureGroupedBacklog(1e6, 100_000),
    ];
    for (const [phase, jobs] of [
      ["add", "adding a million"],
      ["run", "running that backlog"],
    ])
      rows.push({ jobs, none: none[phase], "100,000 groups": grouped[phase] });
    report.table("Groups: jobs a second", rows);
    for (const row of rows)
      report.target(`${row.jobs}, groups / none`, row["100,000 groups"] / row.none, {
        atLeast: 0.7,
      });
  });

  await report.part("schedules", async () => {
    const rows = [];
    for (const schedules of [0, 100_000]) {
      const { makeSeconds, loadSeconds, cpuShare, megabytes } = await measureSchedules(schedules);
      rows.push({
        schedules,
        "seconds to make": makeSeconds,
        "seconds to restart": loadSeconds,
        "idle CPU, %": 100 * cpuShare,
        "resident MB": megabytes,
      });
    }
    report.table("Cron schedules in a folder", rows);
    report.target("seconds to restart", rows[1]["seconds to restart"], { atMost: 5 });
  });

  await report.part("workflows", async () => {
    const rows = [];
    for (const [graph, systems, count] of [
      ["one parent of 100,000 children", fanOut, 100_000],
      ["10,000 chains of five", chains, 10_000],
    ]) {
      const seconds = { slotyard: [], bullmq: [] };
      for (const concurrency of [100, 1000]) {
        for (const system in seconds)
          seconds[system].push(await systems[system](count, concurrency));
      }
      rows.push({
        graph,
        slotyard: Math.min(...seconds.slotyard),
        BullMQ: Math.min(...seconds.bullmq),
      });
    }
    report.table("Graphs of jobs, synced, at the better of 100 and 1,000 slots: seconds", rows);
    for (const row of rows)
      report.target(`${row.graph} / BullMQ`, row.BullMQ / row.slotyard, { atLeast: 10 });
    report.table("Steps, each synced before the next: steps a second", [
      { "jobs at once": 1, steps: await measureSteps(1, 5000) },
      { "jobs at once": 1000, steps: await measureSteps(1000, 100) },
    ]);
  });

  await report.part("costs", async () => {
    const ways = {
      run: { storage: "none" },
      "add, in a folder": { storage: "disk" },
      "add, on Redis": { storage: "redis" },
      "add, on Redis, 10 kB": { storage: "redis", payloadBytes: 10_000 },
    };
    const results = await race(Object.values(ways).map((way) => ({ system: "slotyard", ...way })));
    const rows = Object.keys(ways).map((job, i) => {
      const { cpu } = results[i];
      const Redis = cpu.length > 3 ? cpu[1] : undefined;
      return { job, manager: cpu[0], Redis, worker: cpu.at(-2), client: cpu.at(-1) };
    });
    report.table("CPU for each job, in µs", rows);
  });

  await report.part("large", async () => {
    const { bullmq } = await compare(report, "10 kB payloads", { payloadBytes: 10_000 });
    report.target("10 kB payloads / BullMQ", bullmq.lead, { atLeast: 10 });
  });

  await report.part("queues", async () => {
    await compare(report, "1,000 queues", { queues: 1000 });
    const [one, many] = await race([1, 1000].map((queues) => ({ system: "slotyard", queues })));
    report.target("1,000 queues / one", many.perSecond / one.perSecond, { atLeast: 0.5 });
  });

  await report.part("workers", () =>
    compare(report, "1,000 workers of one slot each", { workers: 1000, concurrency: 1 }),
  );

  await report.part("watched", async () => {
    // Each variant runs three times, since two runs of one variant can differ by more than the
    // target allows.
    const ways = [false, true, true, false, false, true];
    const results = await race(ways.map((isWatched) => ({ system: "slotyard", isWatched })));
    const [alone, watched] = [false, true].map((way) =>
      median(results.filter((_, i) => ways[i] === way).map(({ perSecond }) => perSecond)),
    );
    report.table("With metrics and the dashboard's data fetched each second: jobs a second", [
      { alone, watched },
    ]);
    report.target("watched / alone", watched / alone, { atLeast: 0.95 });
  });

  await report.part("backlog", async () => {
    const { megabytes, restoredMegabytes, restartSeconds, emptyRate, fullRate } =
      await measureBacklog();
    report.table("A million stored jobs of 100 bytes, waiting", [
      { figure: "resident MB once they are added", value: megabytes },
      { figure: "resident MB after a restart", value: restoredMegabytes },
      { figure: "seconds from a restart to the first job", value: restartSeconds },
      { figure: "urgent jobs a second, with no backlog", value: emptyRate },
      { figure: "urgent jobs a second, in front of the backlog", value: fullRate },
    ]);
    report.target("resident MB", Math.max(megabytes, restoredMegabytes), { atMost: 500 });
    report.target("seconds to restart", restartSeconds, { atMost: 10 });
    report.target("dispatch with the backlog / without", fullRate / emptyRate, { atLeast: 0.9 });
  });
}
