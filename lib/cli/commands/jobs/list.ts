import { type Command, Option } from "commander";
import { checkLimit } from "../../../base/check.js";
import { hasCode } from "../../../base/errors.js";
import { JOB_STATES } from "../../../model/job-states.js";
import { toJson } from "../../../base/json/to-json.js";
import type { JobState, PageCursor, Queue, StoredJob } from "../../../client/index.js";
import { shorten } from "../../../base/text/shorten.js";
import { errorSummary } from "../../../operations/error-summary.js";
import { findPage } from "../../../operations/job-scan.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { type FilterFlags, addFilterFlags, readFilter } from "../../flags/filter.js";
import { parseCount } from "../../flags/values.js";
import { printToStderr, printLines } from "../../terminal/output.js";
import { type Cell, TextTable } from "../../terminal/table.js";
import { jsonLine, plural, formatTimestamp } from "../../terminal/text.js";

interface JobsFlags extends ConnectionFlags, FilterFlags {
  state?: JobState;
  limit?: number;
  newest?: boolean;
  next?: boolean;
  data?: boolean;
}

const TERMINAL_LIMIT = 50;
const JOBS_PER_PAGE = 1000;
// These pages are small, because a page's data is fetched at once and each job may have megabytes.
const JOBS_PER_PAGE_WITH_DATA = 16;
const MAX_CELL_LENGTH = 60;

const JOBS_HELP = `
Examples:
  slotyard jobs mail --state failed
  slotyard jobs mail --next --group acme
  slotyard jobs mail --newest --limit 10 --data
  slotyard jobs mail --state failed --json | jq -r .error.message`;

export function defineJobs(program: Command): void {
  const command = program
    .command("jobs")
    .description("list a queue's stored jobs")
    .argument("<queue>", "the queue's name")
    .addOption(
      new Option("-s, --state <state>", "list only the jobs in this state").choices(JOB_STATES),
    )
    .option(
      "-n, --limit <n>",
      `list at most this many jobs, or "all" (default: ${TERMINAL_LIMIT} on a terminal, otherwise all)`,
      parseCount,
    )
    .option("--newest", "list the newest jobs first")
    .addOption(
      new Option("--next", "list jobs in the order in which they will start").conflicts("newest"),
    )
    .option("-d, --data", "show each job's data too")
    .addHelpText("after", JOBS_HELP)
    .action((name: string, flags: JobsFlags) =>
      withClient(flags, (client) => jobsCommand(client.queue(name), flags)),
    );
  addConnectionFlags(addFilterFlags(command));
}

/** Resolves with a job's data or result as a JSON value, or undefined if the job was removed. */
export async function jsonUnlessRemoved(value: Promise<unknown>): Promise<unknown> {
  try {
    return toJson(await value);
  } catch (error) {
    if (hasCode(error, "ERR_NOT_FOUND")) return undefined;
    throw error;
  }
}

async function jobsCommand(queue: Queue, flags: JobsFlags): Promise<void> {
  const { state, json, limit = process.stdout.isTTY ? TERMINAL_LIMIT : Infinity } = flags;
  const order = flags.next ? "next" : flags.newest ? "newest" : "oldest";
  const pageSize = flags.data ? JOBS_PER_PAGE_WITH_DATA : JOBS_PER_PAGE;
  const heading = ["ID", "STATE", "PRIORITY", "FAILURES", "CREATED", "DETAIL"];
  const table = new TextTable([...heading, ...(flags.data ? ["DATA"] : []), "NAME", "GROUP"]);
  let remaining = checkLimit("limit", limit);
  let after: PageCursor | undefined;
  let isEmpty = true;
  do {
    const { jobs, next } = await findPage(queue, {
      ...readFilter(flags),
      state,
      order,
      after,
      limit: Math.min(remaining, pageSize),
    });
    const data = flags.data
      ? await Promise.all(jobs.map((job) => jsonUnlessRemoved(job.data())))
      : [];
    const lines = json
      ? jobs.map((job, index) => jsonLine(Object.assign({}, job, { data: data[index] })))
      : table.format(jobs.map((job, index) => rowOf(job, data[index], flags.data === true)));
    if (!(await printLines(lines))) return;
    isEmpty &&= jobs.length === 0;
    remaining -= jobs.length;
    after = next;
  } while (after !== undefined && remaining > 0);

  if (isEmpty && !json) printToStderr(`no ${state ?? "stored"} jobs`);
  if (after !== undefined && flags.limit === undefined) {
    printToStderr(`there are more than these ${plural(limit, "job")}; see --limit`);
  }
}

function rowOf(job: StoredJob, data: unknown, showsData: boolean): Cell[] {
  const detail = shorten(detailOf(job), MAX_CELL_LENGTH);
  const row = [
    job.id,
    job.state,
    job.priority,
    job.failures,
    formatTimestamp(job.createdAt),
    detail,
  ];
  // The data is missing if the job was removed while it was being listed.
  if (showsData) row.push(data === undefined ? "" : shorten(JSON.stringify(data), MAX_CELL_LENGTH));
  return [...row, job.name ?? "", job.group ?? ""];
}

function detailOf({ state, error, dueAt, progress, worker, waitingFor }: StoredJob): string {
  if (waitingFor === "jobs") return "waits for other jobs";
  if (waitingFor === "notification") return "waits for a notification";
  if (state === "failed") return errorSummary(error);
  if (state === "running") return `${Math.floor(progress * 100)}% on ${worker ?? "a worker"}`;
  return state === "delayed" && dueAt !== undefined ? `due ${formatTimestamp(dueAt)}` : "";
}
