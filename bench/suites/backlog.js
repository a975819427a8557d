// Backlogs that are far larger than the manager's heap. This suite needs Linux's /proc.
import { measureDrain, measureMemory, measureRestart, measureWrites } from "../backlog/measure.js";
import { releaseBuild } from "../backlog/setup.js";
import { race } from "../jobs/measure.js";
import { isolate, median } from "../support/isolate.js";

const MEGABYTE = 1e6;
const MIB = 2 ** 20;
/** The memory that the manager may use however few jobs it has. */
const FIXED_BYTES = 200 * MEGABYTE;

const countOf = (number) => number.toLocaleString("en-US");
const titleOf = ({ jobs, bytes }) => `${countOf(jobs)} jobs of ${countOf(bytes)} bytes`;

/** `options.store` leaves out the other store, and `options.jobs` replaces every backlog's size. */
export default async function backlog(report, options) {
  const stores = options.store ? [options.store] : ["folder", "redis"];
  const backlogOf = (jobs, bytes) => ({ jobs: options.jobs ?? jobs, bytes });
  const million = backlogOf(1_000_000, 100);

  async function memory(backlog) {
    for (const store of stores) {
      const moments = Object.entries(await measureMemory(store, backlog));
      const perJob = ({ own }) => Math.max(0, own - FIXED_BYTES) / backlog.jobs;
      report.table(
        `The manager's memory with ${titleOf(backlog)}: ${store}`,
        moments.map(([moment, use]) => ({
          moment,
          "own MB": use.own / MEGABYTE,
          "resident MB": use.resident / MEGABYTE,
          "own bytes a job beyond 200 MB": perJob(use),
        })),
      );
      const most = Math.max(...moments.map(([, use]) => perJob(use)));
      report.target(`bytes a job beyond 200 MB, ${store}`, most, { atMost: 100 });
    }
  }

  /** Prints a row for each store, and the row's last figure against `target`. */
  async function compare(title, target, measure) {
    const rows = [];
    for (const store of stores) rows.push({ store, ...(await measure(store)) });
    report.table(title, rows);
    for (const row of rows) {
      const [name, value] = Object.entries(row).at(-1);
      report.target(`${name}, ${row.store}`, value, target);
    }
  }

  await report.part("memory", () => memory(backlogOf(10_000_000, 100)));
  await report.part("large", () => memory(backlogOf(1_000_000, 1000)));

  await report.part("restart", () =>
    compare(`Seconds to the first of ${titleOf(million)}`, { atLeast: 3 }, async (store) => {
      const { today, release } = await measureRestart(store, million);
      return { today, release, "release / today": release / today };
    }),
  );

  await report.part("drain", () =>
    compare(`Draining ${titleOf(million)}: jobs a second`, { atLeast: 0.7 }, async (store) => {
      const { backlog, short } = await measureDrain(store, million);
      return { backlog, "short queue": short, "backlog / short": backlog / short };
    }),
  );

  await report.part("short", () =>
    compare("A short queue: jobs a second", { atLeast: 1 }, async (store) => {
      // Each build runs twice, since two processes of one build can differ by a few percent.
      const builds = [undefined, releaseBuild(), releaseBuild(), undefined];
      const storage = store === "folder" ? "disk" : "redis";
      const results = await race(builds.map((build) => ({ system: "slotyard", storage, build })));
      const [today, release] = [builds[0], builds[1]].map((build) =>
        median(results.filter((_, i) => builds[i] === build).map(({ perSecond }) => perSecond)),
      );
      return { today, release, "today / release": today / release };
    }),
  );

  await report.part("writes", () =>
    compare("A job of 1 MiB with three retries", { atMost: 1.2 }, async (store) => ({
      "MiB that the release writes": (await measureWrites(store, MIB, releaseBuild())) / MIB,
      "MiB written": (await measureWrites(store, MIB)) / MIB,
    })),
  );

  await report.part("heaps", async () => {
    const rows = [];
    for (const backend of ["addon", "portable"]) {
      const module = new URL("../backlog/heaps.js", import.meta.url);
      const { push, remove, bytes } = await isolate(module, { backend, rows: million.jobs });
      rows.push({ backend, "ns to push": push, "ns to peek and remove": remove, bytes });
    }
    report.table(`The index's heaps, for each of ${countOf(million.jobs)} rows`, rows);
  });
}
