import type { Command } from "commander";
import { ignore } from "../../../base/async/deferred.js";
import { hasCode } from "../../../base/errors.js";
import type { Queue, StoredJob } from "../../../client/index.js";
import { requireJob } from "../../../operations/lookups.js";
import { ExitCode } from "../../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { printLines } from "../../terminal/output.js";
import { type JobHistory, formatJobDetails } from "../../terminal/job-details.js";
import { jsonLine } from "../../terminal/text.js";
import { jsonUnlessRemoved } from "./list.js";

type ShowFlags = ConnectionFlags & { wait?: boolean };

const SHOW_HELP = `
Examples:
  slotyard show mail welcome-42
  slotyard show mail "$(slotyard add mail '{}')" --wait --json | jq .result`;

export function defineShow(program: Command): void {
  const command = program
    .command("show")
    .description("show one job, with its data, outcome, attempts, steps and related jobs")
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
  const job = await requireJob(queue, id);
  // If the job has not failed, the error came from the wait itself.
  if (failure && job.state !== "failed") throw failure.error;
  if (wait && job.state === "failed") process.exitCode = ExitCode.Failed;
  const data = await jsonUnlessRemoved(job.data());
  const result = job.state === "completed" ? await jsonUnlessRemoved(job.result()) : undefined;
  const history = await fetchHistory(job);
  await printLines(
    json
      ? [jsonLine(Object.assign({}, job, { data, result }, history))]
      : formatJobDetails(job, data, result, history),
  );
}

/** Resolves with nothing if the job has gone, or if its manager is too old to keep a history. */
async function fetchHistory(job: StoredJob): Promise<JobHistory | undefined> {
  try {
    const [options, attempts, steps, dependencies, children] = await Promise.all([
      job.options(),
      job.attempts(),
      job.steps(),
      job.dependencies(),
      job.children(),
    ]);
    return { options, attempts, steps, dependencies, children };
  } catch (error) {
    if (hasCode(error, "ERR_NOT_FOUND") || hasCode(error, "ERR_UNSUPPORTED")) return undefined;
    throw error;
  }
}
