import { type Command, Option } from "commander";
import { checkLimit } from "../../../base/check.js";
import type { Client, JobOptions } from "../../../client/index.js";
import { JOB_OPTIONS } from "../../../model/options/job-options.js";
import { ExitCode, exitCodeOf } from "../../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { type InputFlags, addInputFlags } from "../../flags/input.js";
import { type JobFlags, addJobFlags, readJobOptions } from "../../flags/job.js";
import { parseCount } from "../../flags/values.js";
import { type InputJob, type JobInput, withInput } from "../../input/jobs.js";
import { printToStderr } from "../../terminal/output.js";
import { ProgressBar } from "../../terminal/progress-bar.js";
import { type RunOutcome, type ResultFormat, printOutcome } from "../../terminal/results.js";
import { printable } from "../../terminal/text.js";

type RunFlags = InputFlags & JobFlags & ConnectionFlags & ResultFormat & { window: number };

// --window limits the number of jobs in flight, and this limits the total length of their JSON.
const MAX_WINDOW_JSON_LENGTH = 64 * 1024 * 1024;

const RUN_HELP = `
The jobs are not stored, and are cancelled if this command ends. Results are
printed in the order of the input. A string is printed as text, and any other
result as JSON. Failures go to standard error, and make the exit code 1.

Examples:
  slotyard run resize '{"path":"cat.png","width":200}' --timeout 30s
  slotyard run resize --file images.jsonl --json > results.jsonl
  slotyard run render '"report"' --raw > report.pdf`;

export function defineRun(program: Command): void {
  const command = program
    .command("run")
    .description("run jobs, wait for them and print their results")
    .addHelpText("after", RUN_HELP)
    .action(runCommand);
  addJobFlags(addInputFlags(command), JOB_OPTIONS)
    .option(
      "--window <n>",
      "the maximum number of jobs that are sent but not yet printed",
      parseCount,
      1000,
    )
    .addOption(
      new Option("--raw", "write text, bytes and streams exactly as they are").conflicts("json"),
    );
  addConnectionFlags(command);
}

async function runCommand(name: string, json: string | undefined, flags: RunFlags): Promise<void> {
  const options = readJobOptions(flags);
  checkLimit("window", flags.window);
  await withInput(json, flags, (input) =>
    withClient(flags, async (client) => {
      if (input.count === 0) {
        if (!flags.json) printToStderr("the input holds no job");
      } else if (process.stderr.isTTY && (await client.queue(name).info()).workers === 0) {
        printToStderr(`${printable(name)} has no worker yet; waiting for one`);
      }
      process.exitCode = await runInputJobs(client, name, input, options, flags);
    }),
  );
}

/** Runs the jobs, prints their outcomes and resolves with the exit code. */
async function runInputJobs(
  client: Client,
  name: string,
  input: JobInput,
  options: JobOptions,
  flags: RunFlags,
) {
  const queue = client.queue(name);
  const bar = new ProgressBar(input.count);
  const isSingleJob = input.count === 1;
  const onProgress = isSingleJob ? (progress: number) => (bar.done = progress) : undefined;
  const start = async ({ data, line, options: own }: InputJob): Promise<RunOutcome> => {
    try {
      const result = await queue.run(data, { ...options, ...own, onProgress });
      return { line, state: "completed", result };
    } catch (error) {
      bar.failed++;
      return { line, state: "failed", error };
    } finally {
      bar.done++;
    }
  };
  let exitCode: number = ExitCode.Done;
  try {
    for await (const outcome of outcomesInOrder(input, flags.window, start)) {
      if (outcome.state === "failed") {
        if (isFatal(outcome.error, client, input)) throw outcome.error;
        exitCode = ExitCode.Failed;
      }
      if (process.stdout.isTTY || outcome.state === "failed") bar.erase();
      if (!(await printOutcome(outcome, flags)))
        return isSingleJob ? exitCode : ExitCode.BrokenPipe;
    }
  } finally {
    bar.close();
  }
  return exitCode;
}

/** Keeps up to `window` jobs in flight, and yields their outcomes in the order of the input. */
async function* outcomesInOrder(
  input: JobInput,
  window: number,
  start: (job: InputJob) => Promise<RunOutcome>,
) {
  const inFlight = new Map<InputJob, Promise<RunOutcome>>();
  // A Map's iterator sees entries that are added later, so `next()` always gives the oldest job.
  const oldest = inFlight.entries();
  let size = 0;
  const takeOldest = () => {
    const [job, outcome] = oldest.next().value as [InputJob, Promise<RunOutcome>];
    inFlight.delete(job);
    size -= job.size;
    return outcome;
  };
  for await (const chunk of input.chunks()) {
    for (const job of chunk) {
      inFlight.set(job, start(job));
      size += job.size;
      while (inFlight.size >= window || size > MAX_WINDOW_JSON_LENGTH) yield takeOldest();
    }
  }
  while (inFlight.size > 0) yield takeOldest();
}

/** Returns whether `error` ends the whole command with its own exit code, and not just one job. */
function isFatal(error: unknown, client: Client, { isArgument }: JobInput): boolean {
  const exitCode = exitCodeOf(error);
  if (exitCode === ExitCode.OverLimit) return isArgument;
  // While the client is connected to some manager, the remaining jobs may still succeed.
  return (
    (exitCode === ExitCode.Unreachable || exitCode === ExitCode.Refused) && !client.isConnected
  );
}
