import type { Command } from "commander";
import { ignore } from "../../base/async/deferred.js";
import type { Queue, StoredJob } from "../../client/index.js";
import { ExitCode } from "../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../flags/connection.js";
import { printLines } from "../terminal/output.js";
import {
  errorSummary,
  jsonLine,
  printable,
  printableLines,
  formatTimestamp,
} from "../terminal/text.js";
import { noSuchJob, jsonUnlessRemoved } from "./jobs.js";

type ShowFlags = ConnectionFlags & { wait?: boolean };

const SHOW_HELP = `
Examples:
  slotyard show mail welcome-42
  slotyard show mail "$(slotyard add mail '{}')" --wait --json | jq .result`;

export function defineShow(program: Command): void {
  const command = program
    .command("show")
    .description("show one job, with its data and its result or error")
    .argument("<queue>", "the queue's name")
    .argument("<id>", "the job's id")
    .option("-w, --wait", "wait until the job has ended; the exit code is 1 if it failed")
    .addHelpText("after", SHOW_HELP)
    .action((name: string, id: string, flags: ShowFlags) =>
      withClient(flags, (client) => showCommand(client.queue(name), id, flags)),
    );
  addConnectionFlags(command);
}

async function showCommand(queue: Queue, id: string, { wait, json }: ShowFlags): Promise<void> {
  let failure: { error: unknown } | undefined;
  if (wait)
    await jsonUnlessRemoved(queue.result(id)).then(
      ignore,
      (error: unknown) => (failure = { error }),
    );
  const job = await queue.get(id);
  if (!job) throw noSuchJob(queue, id);
  // If the job has not failed, the error came from the wait itself.
  if (failure && job.state !== "failed") throw failure.error;
  if (wait && job.state === "failed") process.exitCode = ExitCode.Failed;
  const data = await jsonUnlessRemoved(job.data());
  const result = job.state === "completed" ? await jsonUnlessRemoved(job.result()) : undefined;
  await printLines(
    json
      ? [jsonLine(Object.assign({}, job, { data, result }))]
      : formatJobDetails(job, data, result),
  );
}

function formatJobDetails(job: StoredJob, data: unknown, result: unknown): string[] {
  const { id, queue, state, priority, failures, progress, worker, error } = job;
  const time = (at: number | undefined) => (at === undefined ? undefined : formatTimestamp(at));
  const fields = {
    ...{ id, queue, state, priority, failures, worker },
    progress: progress > 0 ? `${Math.floor(progress * 100)}%` : undefined,
    created: formatTimestamp(job.createdAt),
    due: time(job.dueAt),
    finished: time(job.finishedAt),
    data: JSON.stringify(data) as string | undefined,
    result: JSON.stringify(result) as string | undefined,
    error: error === undefined ? undefined : errorSummary(error),
  };
  const lines = Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name.padEnd(10)}${printable(String(value))}`],
  );
  if (!(error instanceof Error) || typeof error.stack !== "string") return lines;
  // The stack is indented, so that none of its lines can be mistaken for a field.
  return [...lines, "", printableLines(error.stack).replace(/^/gm, "  ")];
}
