import { type Command, Option } from "commander";
import { checkSlots, SLOT_OPTIONS } from "../../model/options/job-options.js";
import { type Handler, type Job, type SlotOptions, Worker } from "../../client/index.js";
import { errorSummary } from "../../operations/error-summary.js";
import { usageError } from "../exit.js";
import { type ConnectionFlags, addConnectionFlags, findManager } from "../flags/connection.js";
import { type FlagHelp, flagsFor } from "../flags/option-flags.js";
import { parseDuration, parseSize } from "../flags/values.js";
import { loadHandler } from "../handlers/module.js";
import { INPUT_FORMATS, OUTPUT_FORMATS } from "../handlers/formats.js";
import { type ProgramOptions, programHandler } from "../handlers/program.js";
import { waitForStopSignal } from "../signals.js";
import { Log } from "../terminal/log.js";
import { plural } from "../terminal/text.js";

interface WorkFlags extends ConnectionFlags, SlotOptions, ProgramOptions {
  name?: string;
  closeTimeout?: number;
  verbose?: boolean;
}

const PROGRAM_FLAGS = ["input", "output", "maxOutputBytes", "killTimeout"] as const;

const SLOT_FLAG_HELP: Record<keyof SlotOptions, FlagHelp> = {
  concurrency: { flags: "-c, --concurrency <n>", help: "how many jobs to run at once" },
  reserve: "reserve slots for jobs of at least this priority; repeatable",
  strictReserve: "keep urgent jobs out of other priorities' reserved slots",
};

const WORK_HELP = `
A module's default export is called with each job, and returns its result.

A program is run once for each job, without a shell. It reads the job's data
from standard input, and its standard output is the result. An exit code other
than 0 fails the job, and the error includes the end of its standard error.

On SIGTERM or SIGINT, the worker takes no new jobs and waits for its running
jobs to finish. A second signal ends it at once.

Examples:
  slotyard work mail ./send-mail.js --concurrency 10
  slotyard work shout -- tr a-z A-Z
  slotyard work totals --input json --output json -- jq add`;

/**
 * Defines `work`. It needs the whole command line in `args`, because commander does not report
 * which operands came after "--".
 */
export function defineWork(program: Command, args: readonly string[]): void {
  const command = program
    .command("work")
    .description("process a queue's jobs with a module or a program")
    .usage("[options] <queue> <module>\n       slotyard work [options] <queue> -- <command...>")
    .argument("<queue>", "the queue's name")
    .argument("[handler...]", "a module's path, or -- and then a program and its arguments");
  for (const flag of flagsFor(SLOT_FLAG_HELP, SLOT_OPTIONS.defaults)) command.addOption(flag);
  command
    .option("--name <name>", "the worker's name (default: the host's name and process id)")
    .option(
      "--close-timeout <time>",
      "how long running jobs have to finish after a stop signal (default: 30s)",
      parseDuration,
    )
    .option("-v, --verbose", "log completed jobs as well as failed jobs")
    .optionsGroup("For a program:")
    .addOption(
      new Option(
        "--input <form>",
        "auto (the default) passes text, bytes and streams as they are, and the rest as JSON",
      ).choices(INPUT_FORMATS),
    )
    .addOption(
      new Option(
        "--output <form>",
        "auto (the default) gives text if the output is UTF-8, and otherwise bytes",
      ).choices(OUTPUT_FORMATS),
    )
    .option(
      "--max-output-bytes <size>",
      "fail a job whose program writes more than this (default: 16MiB)",
      parseSize,
    )
    .option(
      "--kill-timeout <time>",
      "the wait between SIGTERM and SIGKILL when a job is aborted (default: 2s)",
      parseDuration,
    )
    .optionsGroup("Options:")
    .addHelpText("after", WORK_HELP)
    .action((queue: string, operands: string[], flags: WorkFlags) => {
      const dashes = args.indexOf("--");
      return workCommand(queue, operands, dashes === -1 ? 0 : args.length - dashes - 1, flags);
    });
  addConnectionFlags(command);
}

async function workCommand(
  queue: string,
  operands: string[],
  afterDashes: number,
  flags: WorkFlags,
) {
  const slots = checkSlots(flags);
  const log = new Log(flags.json).captureProcessErrors();
  const handler = await makeHandler(queue, operands, afterDashes, flags);
  const worker = new Worker(queue, withLogging(handler, log, flags.verbose), {
    ...(await findManager(flags)),
    ...slots,
    name: flags.name,
    // This makes --concurrency also count the programs that were aborted and have not exited yet.
    holdSlotOnAbort: afterDashes > 0,
  });
  const stopped = waitForStopSignal();
  await worker.start();
  const { id } = worker;
  const { concurrency } = slots;
  const message = `working on ${queue} with ${plural(concurrency, "slot")}`;
  log.write("info", "ready", message, { queue, id, concurrency, pid: process.pid });
  const stopLogging = logConnection(worker, log);

  const signal = await stopped;
  stopLogging();
  const { running } = worker;
  const waiting = `stopping on ${signal}, with ${plural(running, "job")} to finish`;
  const closed = worker.close({ timeout: flags.closeTimeout });
  log.write("info", "stopping", `${waiting}; a second signal ends it now`, { signal, running });
  await closed.finally(handler.idle);
  log.write("info", "stopped", "stopped");
}

/** A handler whose `idle` method, if it has one, resolves once its programs have ended. */
type HandlerWithIdle = Handler & { idle?: () => Promise<void> };

async function makeHandler(
  queue: string,
  operands: string[],
  afterDashes: number,
  flags: WorkFlags,
): Promise<HandlerWithIdle> {
  if (afterDashes > 0 && operands.length === afterDashes) {
    return programHandler(queue, operands, flags);
  }
  if (afterDashes > 0 || operands.length !== 1) {
    throw usageError("after the queue, give either a module's path, or -- and then a command");
  }
  if (PROGRAM_FLAGS.some((name) => flags[name] !== undefined)) {
    throw usageError("--input, --output, --max-output-bytes and --kill-timeout are for a program");
  }
  return loadHandler(operands[0]);
}

function withLogging(handler: Handler, log: Log, isVerbose = false): Handler {
  const report = ({ id, attempt }: Job, error: string | undefined) => {
    if (error === undefined) log.write("info", "completed", `job ${id} completed`, { id, attempt });
    else log.write("warn", "failed", `job ${id} failed: ${error}`, { id, attempt, error });
  };
  return async (job) => {
    try {
      const result = await handler(job);
      if (isVerbose) report(job, undefined);
      return result;
    } catch (error) {
      report(job, errorSummary(error));
      throw error;
    }
  };
}

/**
 * Logs the worker's errors and connection changes. Returns a function that stops the logging of
 * connection changes.
 */
function logConnection(worker: Worker, log: Log): () => void {
  const connected = () => log.write("info", "connected", "connected again");
  const disconnected = ({ message }: Error) =>
    log.write("warn", "disconnected", `lost the manager, and will keep trying: ${message}`);
  worker.on("error", ({ message }) => log.write("error", "refused", message));
  worker.on("connect", connected).on("disconnect", disconnected);
  return () => void worker.off("connect", connected).off("disconnect", disconnected);
}
