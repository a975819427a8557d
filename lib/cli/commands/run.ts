import { type Command, Option } from "commander";
import { checkLimit } from "../../base/check.js";
import type { Client, JobOptions } from "../../client/index.js";
import { JOB_OPTIONS } from "../../model/options/job-options.js";
import { Exit, exitCodeOf } from "../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../flags/connection.js";
import { type JobFlags, addJobFlags, readJobOptions } from "../flags/job.js";
import { count } from "../flags/values.js";
import { type Entry, type Input, withInput } from "../input/jobs.js";
import { note } from "../terminal/output.js";
import { ProgressBar } from "../terminal/progress-bar.js";
import { type Outcome, type ResultFormat, printOutcome } from "../terminal/results.js";
import { printable } from "../terminal/text.js";

type RunFlags = JobFlags & ConnectionFlags & ResultFormat & { window: number };

// Beside --window, this bounds the data of the jobs that are under way.
const WINDOW_SIZE = 64 * 1024 * 1024;

const HELP = `
The jobs are not stored, and are cancelled if this command ends. Results come
in the order of the input: text as text, and anything else as JSON. Failures go
to standard error, and the exit code is then 1.

Examples:
  slotyard run resize '{"path":"cat.png","width":200}' --timeout 30s
  slotyard run resize --file images.jsonl --json > results.jsonl
  slotyard run render '"report"' --raw > report.pdf`;

export function defineRun(program: Command): void {
  const command = program
    .command("run")
    .description("run jobs, wait for them and print their results")
    .addHelpText("after", HELP)
    .action(run);
  addJobFlags(command, JOB_OPTIONS)
    .option("--window <n>", "most jobs sent and not yet printed", count, 1000)
    .addOption(
      new Option("--raw", "write text, bytes and streams exactly as they are").conflicts("json"),
    );
  addConnectionFlags(command);
}

async function run(name: string, json: string | undefined, flags: RunFlags): Promise<void> {
  const options = readJobOptions(flags);
  checkLimit("window", flags.window);
  await withInput(json, flags, (input) =>
    withClient(flags, async (client) => {
      if (input.count === 0) {
        if (!flags.json) note("the input holds no job");
      } else if (process.stderr.isTTY && (await client.queue(name).info()).workers === 0) {
        note(`${printable(name)} has no worker yet; waiting for one`);
      }
      process.exitCode = await runAll(client, name, input, options, flags);
    }),
  );
}

/** Resolves with the exit code. */
async function runAll(
  client: Client,
  name: string,
  input: Input,
  options: JobOptions,
  flags: RunFlags,
) {
  const queue = client.queue(name);
  const bar = new ProgressBar(input.count);
  const isAlone = input.count === 1;
  const onProgress = isAlone ? (progress: number) => (bar.done = progress) : undefined;
  const start = async ({ data, line, priority, id, key }: Entry): Promise<Outcome> => {
    try {
      const result = await queue.run(data, { ...options, priority, id, key, onProgress });
      return { line, state: "completed", result };
    } catch (error) {
      bar.failed++;
      return { line, state: "failed", error };
    } finally {
      bar.done++;
    }
  };
  let exitCode: number = Exit.Done;
  try {
    for await (const outcome of inOrder(input, flags.window, start)) {
      if (outcome.state === "failed") {
        if (isFatal(outcome.error, client, input)) throw outcome.error;
        exitCode = Exit.Failed;
      }
      if (process.stdout.isTTY || outcome.state === "failed") bar.erase();
      if (!(await printOutcome(outcome, flags))) return isAlone ? exitCode : Exit.BrokenPipe;
    }
  } finally {
    bar.close();
  }
  return exitCode;
}

/** Keeps up to `window` jobs under way. One that ends early waits for those before it. */
async function* inOrder(input: Input, window: number, start: (entry: Entry) => Promise<Outcome>) {
  const underWay = new Map<Entry, Promise<Outcome>>();
  // A Map's iterator is live, so it always stands at the oldest.
  const oldest = underWay.entries();
  let size = 0;
  const take = () => {
    const [entry, outcome] = oldest.next().value as [Entry, Promise<Outcome>];
    underWay.delete(entry);
    size -= entry.size;
    return outcome;
  };
  for await (const entries of input.entries()) {
    for (const entry of entries) {
      underWay.set(entry, start(entry));
      size += entry.size;
      while (underWay.size >= window || size > WINDOW_SIZE) yield take();
    }
  }
  while (underWay.size > 0) yield take();
}

/** Whether this error ends the command, with an exit code of its own, and not only one job. */
function isFatal(error: unknown, client: Client, { isArgument }: Input): boolean {
  const exitCode = exitCodeOf(error);
  if (exitCode === Exit.OverLimit) return isArgument;
  // While other managers answer, the jobs that follow may still get through.
  return (exitCode === Exit.Unreachable || exitCode === Exit.Refused) && !client.isConnected;
}
