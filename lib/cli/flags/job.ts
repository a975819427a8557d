import { checkPriority } from "../../base/check.js";
import type { AddOptions, Backoff, JobOptions } from "../../client/index.js";
import { checkName } from "../../model/names.js";
import { portableNamesOf, ADD_OPTIONS } from "../../model/options/job-options.js";
import type { OptionSet } from "../../model/options/option-set.js";
import { usageError } from "../exit.js";
import { type FlagHelp, flagsFor, pickOptions } from "./option-flags.js";
import { parseDuration, parseNumber } from "./values.js";
import { type Command, Option } from "commander";

/** The flags that `add` and `run` share. The inherited fields are named after their options. */
export interface JobFlags extends Omit<AddOptions, "backoff"> {
  file?: string;
  lane?: string[];
  backoff?: number;
  backoffFactor?: number;
  backoffMax?: number;
  backoffJitter?: number;
  priorityField?: string;
  idField?: string;
  keyField?: string;
}

/** The options that may differ from one job to the next. */
export type PerJobOptions = Pick<AddOptions, "priority" | "id" | "key">;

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
  after: { flags: "--after <id>", help: "wait for this job of the queue to complete; repeatable" },
  afterFailure: {
    flags: "--after-failure <fail|run>",
    help: "what to do if a job in --after fails",
  },
  delay: "wait at least this long before starting",
  at: "start no sooner than this date and time, such as 2027-01-04T09:00Z",
  timeout: "fail a job that has not ended within this time",
  waitTimeout: "fail a job that has not started within this time",
  runTimeout: "fail an attempt that runs for longer than this",
  stallTimeout: "fail an attempt that reports no progress for this long",
  retries: "how many times to retry a job that fails",
  backoff: "the wait before a retry",
};

/** Adds the arguments of `add` or `run`, and a flag for each option in `optionSet`. */
export function addJobFlags(command: Command, optionSet: OptionSet<JobOptions>): Command {
  command
    .argument("<queue>", "the queue's name")
    .argument("[json]", "one job's data; without it, JSON Lines are read from standard input")
    .option("-f, --file <path>", 'a JSON Lines file, one job per line; "-" is standard input')
    .optionsGroup("Job options (write a time as 500ms, 30s, 5m, 2h or 7d):");
  const helps = Object.entries(JOB_FLAG_HELP).filter(([name]) => name in optionSet.names);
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
    );
  for (const name of ["priority", "id", "key"]) {
    const help = `take each job's ${name} from this field of its data`;
    command.addOption(new Option(`--${name}-field <name>`, help).conflicts(name));
  }
  return command.optionsGroup("Options:");
}

/** Returns the checked options that all of a command's jobs share. */
export function readJobOptions(flags: JobFlags): AddOptions {
  const given = pickOptions(flags, portableNamesOf(ADD_OPTIONS));
  return ADD_OPTIONS.check({ ...given, lanes: flags.lane, backoff: readBackoff(flags) });
}

/**
 * Returns one job's priority, id and key. Each comes from the job's data if a `--…-field` flag
 * names a field, and otherwise from its own flag.
 */
export function readPerJobOptions(flags: JobFlags, data: unknown): PerJobOptions {
  const { priorityField, idField, keyField } = flags;
  return {
    priority: priorityField === undefined ? flags.priority : readPriorityField(data, priorityField),
    id: idField === undefined ? flags.id : readNameField(data, idField),
    key: keyField === undefined ? flags.key : readNameField(data, keyField),
  };
}

function readBackoff(flags: JobFlags): Backoff | undefined {
  const { backoff: delay, backoffFactor: factor, backoffMax: max, backoffJitter: jitter } = flags;
  if ((factor ?? max ?? jitter) === undefined) return delay;
  if (delay === undefined) throw usageError("give --backoff too, for the first wait");
  return { delay, factor: factor ?? 1, max, jitter };
}

function readPriorityField(data: unknown, field: string): number {
  return checkPriority(requireField(data, field), `the field "${field}"`);
}

function readNameField(data: unknown, field: string): string {
  const value = requireField(data, field);
  return checkName(`the field "${field}"`, typeof value === "number" ? String(value) : value);
}

function requireField(data: unknown, field: string): unknown {
  const hasField = typeof data === "object" && data !== null && Object.hasOwn(data, field);
  if (!hasField) throw new TypeError(`it has no field "${field}"`);
  return Reflect.get(data, field);
}
