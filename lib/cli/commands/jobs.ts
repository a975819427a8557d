import { type Command, Option } from "commander";
import { checkLimit } from "../../base/check.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { JOB_STATES } from "../../model/job-states.js";
import { toJson } from "../../base/json/to-json.js";
import type { JobState, Queue, StoredJob } from "../../client/index.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../flags/connection.js";
import { count } from "../flags/values.js";
import { note, printLines } from "../terminal/output.js";
import { type Cell, Table } from "../terminal/table.js";
import { errorSummary, jsonLine, plural, shorten, timeOf } from "../terminal/text.js";

interface JobsFlags extends ConnectionFlags {
  state?: JobState;
  limit?: number;
  newest?: boolean;
  data?: boolean;
}

const TERMINAL_LIMIT = 50;
const PAGE_SIZE = 1000;
// Each job's data may take megabytes, and a page's is fetched all at once.
const PAGE_SIZE_WITH_DATA = 16;
const WIDEST_CELL = 60;

const HELP = `
Examples:
  slotyard jobs mail --state failed
  slotyard jobs mail --newest --limit 10 --data
  slotyard jobs mail --state failed --json | jq -r .error.message`;

export function defineJobs(program: Command): void {
  const command = program
    .command("jobs")
    .description("list a queue's stored jobs")
    .argument("<queue>", "the queue's name")
    .addOption(new Option("-s, --state <state>", "only those in this state").choices(JOB_STATES))
    .option(
      "-n, --limit <n>",
      `at most this many, or "all" (default: ${TERMINAL_LIMIT} on a terminal, otherwise all)`,
      count,
    )
    .option("--newest", "the newest first")
    .option("-d, --data", "show each job's data too")
    .addHelpText("after", HELP)
    .action((name: string, flags: JobsFlags) =>
      withClient(flags, (client) => list(client.queue(name), flags)),
    );
  addConnectionFlags(command);
}

/** The error for an id that no stored job has. */
export function noSuchJob({ name }: Queue, id: string): SlotyardError {
  const message = `the queue ${JSON.stringify(name)} has no job ${JSON.stringify(id)}`;
  return new SlotyardError("ERR_NOT_FOUND", message);
}

/** A job's data or result in JSON's terms, or `undefined` if the job has just been removed. */
export async function unlessGone(value: Promise<unknown>): Promise<unknown> {
  try {
    return toJson(await value);
  } catch (error) {
    if (hasCode(error, "ERR_NOT_FOUND")) return undefined;
    throw error;
  }
}

async function list(queue: Queue, flags: JobsFlags): Promise<void> {
  const { state, json, limit = process.stdout.isTTY ? TERMINAL_LIMIT : Infinity } = flags;
  const order = flags.newest ? "newest" : "oldest";
  const pageSize = flags.data ? PAGE_SIZE_WITH_DATA : PAGE_SIZE;
  const heading = ["ID", "STATE", "PRIORITY", "FAILURES", "CREATED", "DETAIL"];
  const table = new Table(flags.data ? [...heading, "DATA"] : heading);
  let left = checkLimit("limit", limit);
  let after: number | undefined;
  let isEmpty = true;
  do {
    const { jobs, next } = await queue.page({
      state,
      order,
      after,
      limit: Math.min(left, pageSize),
    });
    const data = flags.data ? await Promise.all(jobs.map((job) => unlessGone(job.data()))) : [];
    const lines = json
      ? jobs.map((job, index) => jsonLine(Object.assign({}, job, { data: data[index] })))
      : table.format(jobs.map((job, index) => rowOf(job, data[index])));
    if (!(await printLines(lines))) return;
    isEmpty &&= jobs.length === 0;
    left -= jobs.length;
    after = next;
  } while (after !== undefined && left > 0);

  if (isEmpty && !json) note(`no ${state ?? "stored"} jobs`);
  if (after !== undefined && flags.limit === undefined) {
    note(`there are more than these ${plural(limit, "job")}; see --limit`);
  }
}

function rowOf(job: StoredJob, data: unknown): Cell[] {
  const detail = shorten(detailOf(job), WIDEST_CELL);
  const row = [job.id, job.state, job.priority, job.failures, timeOf(job.createdAt), detail];
  return data === undefined ? row : [...row, shorten(JSON.stringify(data), WIDEST_CELL)];
}

function detailOf({ state, error, dueAt, progress, worker }: StoredJob): string {
  if (state === "failed") return errorSummary(error);
  if (state === "running") return `${Math.floor(progress * 100)}% on ${worker ?? "a worker"}`;
  return state === "delayed" && dueAt !== undefined ? `due ${timeOf(dueAt)}` : "";
}
