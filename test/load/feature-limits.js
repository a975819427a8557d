// The limits of workflows, groups, schedules, the inbox and input files, in the form that limits.js runs.
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { addInTransaction, schemaSql } from "slotyard/postgres";
import { range } from "../support/jobs.js";
import { startPostgres } from "../support/postgres.js";
import { inSteps, messageOf } from "./program.js";

const COMMAND = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** Makes `count` calls, a thousand at a time. */
const callMany = (count, call) => inSteps(count, 1000, (some) => Promise.all(some.map(call)));

/** Runs `handler` in a stored job of a queue of its own, and resolves with the job once it has ended. */
async function inJob({ client, work }, name, handler) {
  await work(name, handler);
  const job = await client.queue(name).add(0);
  await job.result();
  return job;
}

function addFile({ folder, url }, rows) {
  const path = join(folder, "rows.csv");
  writeFileSync(path, `id,city\n${"7,Bath\n".repeat(rows)}`);
  const args = [COMMAND, "add", "limited", "--file", path, "--url", url];
  return promisify(execFile)(process.execPath, args, { maxBuffer: Infinity });
}

const runSteps = (count) => (job) => callMany(count, (n) => job.step(`step ${n}`, () => n));
const makeChildren = (count) => (job) =>
  job.children("all", "limited", range(count)).then(() => {});

export const FEATURE_LIMITS = {
  steps: {
    size: 10_000,
    fill: (context, count) => inJob(context, "filled", runSteps(count)),
    exceed: (context) => messageOf(inJob(context, "exceeded", runSteps(1e6))),
  },
  notifications: {
    size: 10_000,
    async fill({ jobs }, count) {
      const job = await jobs.add(0, { id: "notified" });
      await callMany(count, (n) => job.notify("news", n));
    },
    exceed: async ({ jobs }) => messageOf((await jobs.get("notified")).notify("news")),
  },
  // A log refuses nothing. It drops its oldest lines.
  logLines: {
    size: 1000,
    async fill(context, count) {
      const logAll = ({ log }) => range(count).forEach((n) => log(`line ${n}`));
      await context.work("limited", logAll);
      await callMany(200, async () => (await context.jobs.add(0)).result());
    },
    async exceed(context) {
      const logAll = ({ log }) => range(100_000).forEach((n) => log(`line ${n}`));
      const lines = await (await inJob(context, "exceeded", logAll)).logs();
      return lines.length === 1000 ? `the limit has kept ${lines[0].text} and those after it` : "";
    },
  },
  dependencies: {
    size: 100_000,
    async fill({ jobs, client, echo, work }, count) {
      const last = await client.queue("last").add(0, { after: await jobs.addAll(range(count)) });
      await Promise.all([echo(1000), work("last", async (job) => (await job.inputs()).length)]);
      await last.result();
    },
    exceed: ({ jobs }) => messageOf(jobs.add(0, { after: range(1e6).map(String) })),
  },
  children: {
    size: 250_000,
    async fill(context, count) {
      await context.echo(1000);
      await inJob(context, "filled", makeChildren(count));
    },
    exceed: (context) => messageOf(inJob(context, "exceeded", makeChildren(2_500_000))),
  },
  groupSettings: {
    size: 1_000_000,
    fill: ({ jobs }, count) =>
      callMany(count, (n) => jobs.group(`g${n}`).configure({ concurrency: 1 })),
    exceed: ({ jobs }) => messageOf(jobs.group("one more").pause()),
  },
  schedules: {
    size: 1_000_000,
    fill: ({ jobs }, count) =>
      callMany(count, (n) => jobs.schedule(`s${n}`, { cron: "0 0 29 2 *" })),
    exceed: ({ jobs }) => messageOf(jobs.schedule("one more", { every: 1000 })),
  },
  // The queue's maxWaiting is the only limit on the rows of a file.
  fileRows: {
    size: 2_000_000,
    usesOtherProcess: true,
    fill: addFile,
    exceed: (context) => addFile(context, 10).catch(({ stderr }) => stderr.trim()),
  },
  inboxRows: {
    size: 10_000_000,
    usesOtherProcess: true,
    async prepare(context) {
      context.db = context.closing(await context.closing(await startPostgres()).connect());
      await context.db.query(schemaSql());
    },
    fill: ({ db }, count) =>
      inSteps(count, 10_000, ({ length }) =>
        db.query("select count(slotyard.add('q')) from generate_series(1, $1)", [length]),
      ),
    exceed: ({ db }) => messageOf(addInTransaction(db, "q")),
  },
};
