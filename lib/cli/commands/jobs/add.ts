import type { Command } from "commander";
import { SlotyardError, hasCode, messageOf } from "../../../base/errors.js";
import type { AddOptions, Queue, StoredJob } from "../../../client/index.js";
import { ADD_OPTIONS } from "../../../model/options/job-options.js";
import { CommandError, exitCodeOf } from "../../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { type InputFlags, PER_JOB_OPTIONS, addInputFlags } from "../../flags/input.js";
import { type JobFlags, addJobFlags, readJobOptions } from "../../flags/job.js";
import { type InputJob, type JobInput, withInput } from "../../input/jobs.js";
import { printToStderr, printLines } from "../../terminal/output.js";
import { ProgressBar } from "../../terminal/progress-bar.js";
import { jsonLine, plural, printable } from "../../terminal/text.js";

type AddFlags = InputFlags & JobFlags & ConnectionFlags;

// Each batch is stored completely or not at all. These limits bound the memory that a batch uses.
const MAX_JOBS_PER_ADD = 20_000;
const MAX_JSON_LENGTH_PER_ADD = 16 * 1024 * 1024;

const ADD_HELP = `
Each job's id is printed once the job is stored. If the input is a file and the
output is a terminal, only the number of jobs is printed. Nothing is added unless
the whole input is valid.

Examples:
  slotyard add mail '{"to":"ops@example.com"}' --priority 5 --retries 3
  slotyard add mail --file mails.jsonl --id-field messageId
  slotyard add mail --file customers.csv --at "tomorrow 9:00"
  ls *.png | slotyard add resize --format lines`;

export function defineAdd(program: Command): void {
  const command = program
    .command("add")
    .description("store jobs, to be done whenever a worker is free")
    .addHelpText("after", ADD_HELP)
    .action(addCommand);
  addJobFlags(addInputFlags(command), ADD_OPTIONS);
  addConnectionFlags(command);
}

async function addCommand(name: string, json: string | undefined, flags: AddFlags): Promise<void> {
  const options = readJobOptions(flags);
  await withInput(json, flags, (input) =>
    withClient(flags, (client) => addInputJobs(client.queue(name), input, options, flags)),
  );
}

async function addInputJobs(
  queue: Queue,
  input: JobInput,
  options: AddOptions,
  { json }: AddFlags,
) {
  const listsJobs = json === true || input.isArgument || !process.stdout.isTTY;
  const bar = new ProgressBar(input.isArgument ? 0 : input.count);
  try {
    for await (const batch of inBatches(input)) {
      const jobs = await storeBatch(queue, batch, options).catch((error: unknown) => {
        throw input.isArgument ? error : batchError(error, batch, bar.done);
      });
      bar.done += jobs.length;
      if (!listsJobs) continue;
      const describe = ({ id, queue, state }: StoredJob, index: number) =>
        json ? jsonLine({ id, queue, state, line: batch[index].line }) : printable(id);
      bar.erase();
      // The loop continues even if the reader has closed the pipe, so that `| head -1` does not
      // lose the remaining jobs.
      await printLines(jobs.map(describe));
    }
  } finally {
    bar.close();
  }
  const summary = `added ${plural(input.count, "job")} to ${printable(queue.name)}`;
  if (!listsJobs) await printLines([summary]);
  else if (input.count === 0 && !json) printToStderr(summary);
}

async function* inBatches(input: JobInput): AsyncGenerator<InputJob[]> {
  let batch: InputJob[] = [];
  let size = 0;
  for await (const chunk of input.chunks()) {
    for (const job of chunk) {
      if (batch.length === MAX_JOBS_PER_ADD || size >= MAX_JSON_LENGTH_PER_ADD) {
        yield batch;
        [batch, size] = [[], 0];
      }
      batch.push(job);
      size += job.size;
    }
  }
  if (batch.length > 0) yield batch;
}

function storeBatch(
  queue: Queue,
  batch: readonly InputJob[],
  options: AddOptions,
): Promise<StoredJob[]> {
  const items = batch.map(({ data }) => data);
  const perJob = PER_JOB_OPTIONS.map(
    (name) => [name, (_: unknown, index: number) => batch[index].options[name]] as const,
  );
  return queue.addAll(items, { ...options, ...Object.fromEntries(perJob) });
}

/**
 * Returns an error that says why a batch failed and which lines were stored, so that the user can
 * resume from there.
 */
function batchError(error: unknown, batch: readonly InputJob[], added: number): CommandError {
  const [first, last] = [batch[0].line ?? 0, batch.at(-1)?.line ?? 0];
  let reason = messageOf(error);
  if (hasCode(error, "ERR_TOO_LARGE")) {
    const { line = 0 } = batch.reduce((largest, job) => (job.size > largest.size ? job : largest));
    reason = `line ${line}: ${reason}`;
  }
  // The elements of an array may all be on one line.
  const where = first === last && batch.length > 1 ? "that come first" : `before line ${first}`;
  const before = added === 0 ? "" : `added the ${plural(added, "job")} ${where}`;
  const mayBeStored = error instanceof SlotyardError && error.jobIds !== undefined;
  const outcome = mayBeStored
    ? [`those are lines ${first} to ${last}`, before].filter(Boolean).join("; ")
    : before || "nothing was added";
  return new CommandError(exitCodeOf(error), `${reason}; ${outcome}`, error);
}
