// This file defines `find`, `logs` and `errors`.

import type { Command } from "commander";
import type { Client, Queue } from "../../../client/index.js";
import { SlotyardError } from "../../../base/errors.js";
import { groupErrors } from "../../../operations/error-groups.js";
import { findJobs, requireJob } from "../../../operations/lookups.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { type FilterFlags, addFilterFlags, readFilter } from "../../flags/filter.js";
import { defineQueueCommand } from "../../queue-command.js";
import { printListing } from "../../terminal/listing.js";
import { printNote } from "../../terminal/output.js";
import { ProgressBar } from "../../terminal/progress-bar.js";
import { formatTimestamp, plural } from "../../terminal/text.js";

type ErrorsFlags = ConnectionFlags & FilterFlags;

export function defineInspections(program: Command): void {
  const find = program
    .command("find")
    .description("find the queue of a job whose id is known")
    .argument("<id>", "the job's id")
    .addHelpText("after", "\nExamples:\n  slotyard find welcome-42")
    .action((id: string, flags: ConnectionFlags) =>
      withClient(flags, (client) => findCommand(client, id, flags)),
    );
  const logs = defineQueueCommand(program, "logs", "print what a job's handlers have logged", [
    "mail welcome-42",
  ])
    .argument("<id>", "the job's id")
    .action((name: string, id: string, flags: ConnectionFlags) =>
      withClient(flags, (client) => logsCommand(client.queue(name), id, flags)),
    );
  const errors = defineQueueCommand(program, "errors", "count a queue's failed jobs by error", [
    "mail",
    "mail --name welcome",
  ]).action((name: string, flags: ErrorsFlags) =>
    withClient(flags, (client) => errorsCommand(client.queue(name), flags)),
  );
  for (const command of [find, logs, addFilterFlags(errors)]) addConnectionFlags(command);
}

async function findCommand(client: Client, id: string, flags: ConnectionFlags): Promise<void> {
  const jobs = await findJobs(client, id);
  if (jobs.length === 0)
    throw new SlotyardError("ERR_NOT_FOUND", `no queue has a job ${JSON.stringify(id)}`);
  await printListing(flags, [jobs.map((job) => Object.assign({}, job))], {
    heading: ["QUEUE", "STATE", "CREATED", "NAME"],
    rowOf: (job) => [job.queue, job.state, formatTimestamp(job.createdAt), job.name ?? ""],
    ifEmpty: "",
  });
}

async function logsCommand(queue: Queue, id: string, flags: ConnectionFlags): Promise<void> {
  await printListing(flags, [await (await requireJob(queue, id)).logs()], {
    heading: ["TIME", "ATTEMPT", "TEXT"],
    rowOf: ({ at, attempt, text }) => [formatTimestamp(at), attempt, text],
    ifEmpty: "the job has logged nothing",
  });
}

async function errorsCommand(queue: Queue, flags: ErrorsFlags): Promise<void> {
  const bar = new ProgressBar((await queue.counts()).failed);
  const { errors, ungrouped } = await groupErrors(
    queue,
    readFilter(flags),
    Infinity,
    (progress) => {
      bar.done = progress.examined;
    },
  ).finally(() => bar.close());
  await printListing(flags, [errors], {
    heading: ["JOBS", "LATEST", "ERROR GROUP"],
    rowOf: ({ count, lastFailedAt, errorGroup }) => [
      count,
      formatTimestamp(lastFailedAt),
      errorGroup,
    ],
    ifEmpty: "no failed jobs",
  });
  if (ungrouped > 0)
    printNote(`${plural(ungrouped, "older job")} failed in other ways`, flags.json);
}
