import { type Command, Option } from "commander";
import { checkPriority } from "../../base/check.js";
import { checkJobOptions, checkName } from "../../model/options/job-options.js";
import type { AddOptions, Backoff } from "../../client/index.js";
import { usageError } from "../exit.js";
import { count, duration, number, repeated } from "./values.js";

/** The flags that `add` and `run` share. Those not listed here are named as their options are. */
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
export type OwnOptions = Pick<AddOptions, "priority" | "id" | "key">;

export function addJobFlags(command: Command): Command {
  const field = (name: string) =>
    new Option(
      `--${name}-field <name>`,
      `take each job's ${name} from this field of its data`,
    ).conflicts(name);
  return command
    .argument("<queue>", "the queue's name")
    .argument("[json]", "one job's data; without it, JSON Lines are read from standard input")
    .option("-f, --file <path>", 'a JSON Lines file, one job to a line; "-" is standard input')
    .optionsGroup("Each job (a time is 500ms, 30s, 5m, 2h or 7d):")
    .option("-p, --priority <number>", "larger runs first (default: 0)", number)
    .option("--id <id>", "your name for the job")
    .option("--key <key>", "share the outcome of a waiting or running job with this key")
    .addOption(field("priority"))
    .addOption(field("id"))
    .addOption(field("key"))
    .option("--lane <name>", "a lane that must allow it to start; repeatable", repeated)
    .option("--delay <time>", "start no sooner than this from now", duration)
    .option("--timeout <time>", "limit for its whole life", duration)
    .option("--wait-timeout <time>", "limit until its first start", duration)
    .option("--run-timeout <time>", "limit for one attempt", duration)
    .option("--stall-timeout <time>", "limit for an attempt's time without progress", duration)
    .option("--retries <n>", "extra attempts after a failure (default: 0)", count)
    .option("--backoff <time>", "the wait before a retry (default: 0)", duration)
    .option("--backoff-factor <number>", "multiply that wait after each failure", number)
    .option("--backoff-max <time>", "the longest such wait", duration)
    .option("--backoff-jitter <share>", "cut up to this share, 0 to 1, off each wait", number)
    .optionsGroup("Options:");
}

/** The options that all of a command's jobs share. */
export function readJobOptions(flags: JobFlags): AddOptions {
  const { priority, id, key, lane: lanes, delay, retries, removeOnComplete } = flags;
  const { timeout, waitTimeout, runTimeout, stallTimeout } = flags;
  return checkJobOptions({
    ...{ priority, id, key, lanes, delay, retries, removeOnComplete },
    ...{ timeout, waitTimeout, runTimeout, stallTimeout },
    backoff: readBackoff(flags),
  });
}

/** One job's priority, id and key: from its data where a flag names a field. */
export function readOwnOptions(flags: JobFlags, data: unknown): OwnOptions {
  const { priorityField, idField, keyField } = flags;
  return {
    priority: priorityField === undefined ? flags.priority : priorityIn(data, priorityField),
    id: idField === undefined ? flags.id : nameIn(data, idField),
    key: keyField === undefined ? flags.key : nameIn(data, keyField),
  };
}

function readBackoff(flags: JobFlags): Backoff | undefined {
  const { backoff: delay, backoffFactor: factor, backoffMax: max, backoffJitter: jitter } = flags;
  if ((factor ?? max ?? jitter) === undefined) return delay;
  if (delay === undefined) throw usageError("give --backoff too, for the first wait");
  return { delay, factor: factor ?? 1, max, jitter };
}

function priorityIn(data: unknown, field: string): number {
  return checkPriority(fieldOf(data, field), `the field "${field}"`);
}

function nameIn(data: unknown, field: string): string {
  const value = fieldOf(data, field);
  return checkName(`the field "${field}"`, typeof value === "number" ? String(value) : value);
}

function fieldOf(data: unknown, field: string): unknown {
  const hasField = typeof data === "object" && data !== null && Object.hasOwn(data, field);
  if (!hasField) throw new TypeError(`it has no field "${field}"`);
  return Reflect.get(data, field);
}
