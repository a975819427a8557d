// This file defines `schedule`, `schedules`, `run-schedule` and `unschedule`.

import { type Command, Option } from "commander";
import { writeDuration } from "../../../base/text/durations.js";
import type { Queue, ScheduleOptions } from "../../../client/index.js";
import { pagesByName } from "../../../model/page-query.js";
import { ADD_OPTIONS } from "../../../model/options/job-options.js";
import { MISSED_POLICIES, OVERLAP_POLICIES } from "../../../model/schedule-policies.js";
import type { ScheduleDetails } from "../../../model/schedule.js";
import { removeSchedule } from "../../../operations/lookups.js";
import { usageError } from "../../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { type JobFlags, addJobFlags, readJobOptions } from "../../flags/job.js";
import { parseDuration, parseTime } from "../../flags/values.js";
import { parseJsonArgument } from "../../input/jobs.js";
import { defineQueueCommand } from "../../queue-command.js";
import { type Listing, printListing } from "../../terminal/listing.js";
import { printSummary } from "../../terminal/output.js";
import { formatTimestamp } from "../../terminal/text.js";

type ScheduleFlags = ConnectionFlags & JobFlags & Omit<ScheduleOptions, "data" | "options">;

const UPCOMING_SLOTS = 3;

const SCHEDULE_LISTING: Listing<ScheduleDetails> = {
  heading: ["SCHEDULE", "RULE", "LAST", "SKIPPED", "NEXT"],
  rowOf: ({ name, cron, timezone = "", every = 0, lastAt, skipped, upcoming }) => [
    name,
    cron === undefined ? `every ${writeDuration(every)}` : `${cron} (${timezone})`,
    lastAt === undefined ? "never" : formatTimestamp(lastAt),
    skipped,
    upcoming.map(formatTimestamp).join(", ") || "ended",
  ],
  ifEmpty: "no schedules",
};

export function defineSchedules(program: Command): void {
  const schedule = defineQueueCommand(program, "schedule", "make or replace a schedule", [
    'reports nightly --cron "0 3 * * *" --timezone Europe/Oslo --retries 3',
    `feeds poll '{"url":"https://example.com/feed"}' --every "5 minutes"`,
  ])
    .argument("<schedule>", "the schedule's name")
    .argument("[json]", "the data of each job")
    .option("--cron <expression>", "five fields, or six with the seconds first")
    .option("--timezone <zone>", "the IANA time zone of --cron (default: UTC)")
    .option("--every <time>", "the time between jobs, instead of --cron", parseDuration)
    .option("--start-at <date>", "make no job before this", parseTime)
    .option("--end-at <date>", "make no job after this", parseTime)
    .addOption(
      new Option("--missed <policy>", "which missed jobs to make (default: once)").choices(
        MISSED_POLICIES,
      ),
    )
    .addOption(
      new Option(
        "--overlap <policy>",
        "what to do while the previous job has not ended (default: skip)",
      ).choices(OVERLAP_POLICIES),
    )
    .action(scheduleCommand);
  addJobFlags(schedule, ADD_OPTIONS, ["id", "at", "after", "afterFailure"]);
  const list = defineQueueCommand(program, "schedules", "list a queue's schedules", [
    "reports",
  ]).action((name: string, flags: ConnectionFlags) =>
    withClient(flags, (client) => {
      const queue = client.queue(name);
      const pages = pagesByName((after) => queue.schedulePage({ after }, UPCOMING_SLOTS));
      return printListing(flags, pages, SCHEDULE_LISTING);
    }),
  );
  addConnectionFlags(schedule);
  addConnectionFlags(list);
  defineAction(program, "run-schedule", "add a schedule's job now", async (queue, name, flags) => {
    const { id, state } = await queue.runSchedule(name);
    await printSummary(flags, { id, queue: queue.name, state }, id);
  });
  defineAction(program, "unschedule", "delete a schedule", async (queue, name, flags) => {
    await removeSchedule(queue, name);
    const record = { queue: queue.name, schedule: name, removed: true };
    await printSummary(flags, record, `removed the schedule ${name}`);
  });
}

function defineAction(
  program: Command,
  verb: string,
  description: string,
  act: (queue: Queue, schedule: string, flags: ConnectionFlags) => Promise<void>,
): void {
  const command = defineQueueCommand(program, verb, description, ["reports nightly"])
    .argument("<schedule>", "the schedule's name")
    .action((queue: string, name: string, flags: ConnectionFlags) =>
      withClient(flags, (client) => act(client.queue(queue), name, flags)),
    );
  addConnectionFlags(command);
}

async function scheduleCommand(
  queueName: string,
  name: string,
  json: string | undefined,
  flags: ScheduleFlags,
): Promise<void> {
  const { cron, timezone, every, startAt, endAt, missed, overlap } = flags;
  if ((cron === undefined) === (every === undefined))
    throw usageError("give either --cron or --every");
  const data = json === undefined ? undefined : parseJsonArgument("the jobs' data", json);
  const timing = { cron, timezone, every, startAt, endAt, missed, overlap };
  const options = readJobOptions(flags);
  await withClient(flags, async (client) => {
    const queue = client.queue(queueName);
    await queue.schedule(name, { ...timing, data, options });
    const stored = await queue.schedulePage({ name }, UPCOMING_SLOTS);
    await printListing(flags, [stored], SCHEDULE_LISTING);
  });
}
