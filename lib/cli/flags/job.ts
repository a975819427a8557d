import type { Command } from "commander";
import type { AddOptions, Backoff, Debounce, JobOptions } from "../../client/index.js";
import { portableNamesOf, ADD_OPTIONS } from "../../model/options/job-options.js";
import type { OptionSet } from "../../model/options/option-set.js";
import { usageError } from "../exit.js";
import { parseJsonArgument } from "../input/jobs.js";
import { type FlagHelp, flagsFor, pickOptions } from "./option-flags.js";
import { parseDuration, parseNumber } from "./values.js";

/** The flags for a job's options. The inherited fields are named after their options. */
export interface JobFlags extends Omit<AddOptions, "backoff" | "debounce" | "after"> {
  lane?: string[];
  after?: string[];
  debounce?: number;
  debounceMaxWait?: number;
  backoff?: number;
  backoffFactor?: number;
  backoffMax?: number;
  backoffJitter?: number;
}

const JOB_FLAG_HELP: Record<Exclude<keyof AddOptions, "signal">, FlagHelp> = {
  priority: { flags: "-p, --priority <number>", help: "jobs with a larger priority run first" },
  name: { flags: "--name <name>", help: "the kind of job, which chooses a worker's handler" },
  id: { flags: "--id <id>", help: "the job's id, instead of a generated one" },
  key: {
    flags: "--key <key>",
    help: "share the outcome of a waiting or running job with this key",
  },
  lanes: { flags: "--lane <name>", help: "start only when this lane allows it; repeatable" },
  group: { flags: "--group <name>", help: "the tenant that the job belongs to; groups take turns" },
  debounce: "wait this long for another job with the same key, and run only the latest",
  removeOnComplete: "delete each job once it has completed",
  after: {
    flags: "--after <id>",
    help: 'wait for this job to complete; repeatable; for another queue, give {"queue":…,"id":…}',
  },
  afterFailure: {
    flags: "--after-failure <fail|run>",
    help: "what to do if a job in --after fails",
  },
  delay: "wait at least this long before starting",
  at: 'start no sooner than this, such as "2027-01-04 09:00" or "tomorrow 9am"',
  timeout: "fail a job that has not ended within this time",
  waitTimeout: "fail a job that has not started within this time",
  runTimeout: "fail an attempt that runs for longer than this",
  stallTimeout: "fail an attempt that reports no progress for this long",
  retries: "how many times to retry a job that fails",
  backoff: "the wait before a retry",
};

/** Adds a flag for each option in `optionSet`, but for those in `except`. */
export function addJobFlags(
  command: Command,
  optionSet: OptionSet<JobOptions>,
  except: readonly string[] = [],
): Command {
  command.optionsGroup("Job options (write a length of time as 500ms, 30s, 5m, 1h30m or 7d):");
  const helps = Object.entries(JOB_FLAG_HELP).filter(
    ([name]) => name in optionSet.names && !except.includes(name),
  );
  for (const flag of flagsFor(Object.fromEntries(helps), optionSet.defaults))
    command.addOption(flag);
  command
    .option(
      "--backoff-factor <number>",
      "multiply the backoff by this after each failure",
      parseNumber,
    )
    .option("--backoff-max <time>", "the longest wait before a retry", parseDuration)
    .option(
      "--backoff-jitter <share>",
      "shorten each wait at random by up to this fraction, from 0 to 1",
      parseNumber,
    )
    .option(
      "--debounce-max-wait <time>",
      "the longest that --debounce puts a job off",
      parseDuration,
    );
  return command.optionsGroup("Options:");
}

/** Returns the checked options that all of a command's jobs share. */
export function readJobOptions(flags: JobFlags): AddOptions {
  const given = pickOptions(flags, portableNamesOf(ADD_OPTIONS));
  return ADD_OPTIONS.check({
    ...given,
    lanes: flags.lane,
    after: flags.after?.map(readDependency),
    backoff: readBackoff(flags),
    debounce: readDebounce(flags),
  });
}

function readBackoff(flags: JobFlags): Backoff | undefined {
  const { backoff: delay, backoffFactor: factor, backoffMax: max, backoffJitter: jitter } = flags;
  if ((factor ?? max ?? jitter) === undefined) return delay;
  if (delay === undefined) throw usageError("give --backoff too, for the first wait");
  return { delay, factor: factor ?? 1, max, jitter };
}

function readDebounce({
  debounce: wait,
  debounceMaxWait: maxWait,
}: JobFlags): Debounce | undefined {
  if (maxWait === undefined) return wait;
  if (wait === undefined) throw usageError("give --debounce too, for the wait after each job");
  return { wait, maxWait };
}

/** A job of another queue is written as JSON. Any other text is an id. */
function readDependency(text: string): unknown {
  return /^\{.*"queue".*\}$/s.test(text) ? parseJsonArgument("--after", text) : text;
}
