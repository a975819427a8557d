import type { Limits, QueueSettings, Rate } from "../../client/index.js";
import {
  portableNamesOf,
  QUEUE_SETTINGS,
  checkQueueSettings,
} from "../../model/options/job-options.js";
import { type FlagHelp, flagNameOf, flagsFor, pickOptions } from "./option-flags.js";
import type { Command } from "commander";

const LIMIT_HELP: Record<keyof Limits, FlagHelp> = {
  concurrency: "how many jobs may run at once",
  rate: "how many jobs may start in a period, such as 10/s or 500/15m",
  interval: "the minimum time between the starts of two jobs",
};

const SETTING_HELP: Record<Exclude<keyof QueueSettings, keyof Limits | "groups">, FlagHelp> = {
  maxWaiting: "the maximum number of delayed and waiting jobs",
  maxWaitingBytes: "the maximum total size of the data of delayed and waiting jobs",
  maxCompleted: "how many completed jobs to keep",
  maxCompletedAge: "how long to keep a completed job",
  maxFailed: "how many failed jobs to keep",
  maxFailedAge: "how long to keep a failed job",
  maxWorkerLosses: "fail a job once this many workers have been lost while running it",
};

const GROUP_LIMIT_HELP: Record<keyof Limits, FlagHelp> = {
  concurrency: { flags: "--group-concurrency <n>", help: "like --concurrency, for each group" },
  rate: { flags: "--group-rate <limit/time>", help: "like --rate, for each group" },
  interval: { flags: "--group-interval <time>", help: "like --interval, for each group" },
};

interface GroupLimitFlags {
  groupConcurrency?: number;
  groupRate?: Limits["rate"] | false;
  groupInterval?: number;
  groupOrdered?: boolean;
}

/** Adds the flags for the limits that both a queue and a lane have. */
export function addLimitFlags(command: Command): Command {
  for (const flag of flagsFor(LIMIT_HELP, {})) command.addOption(flag);
  return command;
}

/** Adds the flags for a queue's other settings. */
export function addQueueSettingFlags(command: Command): Command {
  for (const flag of flagsFor(SETTING_HELP, QUEUE_SETTINGS.defaults)) command.addOption(flag);
  for (const flag of flagsFor(GROUP_LIMIT_HELP, {})) command.addOption(flag);
  return command
    .option("--group-ordered", "run each group's jobs one at a time, in the order of adding")
    .option("--no-group-ordered", "undo --group-ordered");
}

/** Returns the checked queue settings that are among a command's flags. */
export function readQueueSettings(flags: object): QueueSettings {
  const given = pickOptions(flags, portableNamesOf(QUEUE_SETTINGS));
  const rate = given.rate === false ? null : given.rate;
  return checkQueueSettings({ ...given, rate, groups: readGroupLimits(flags) });
}

function readGroupLimits(flags: GroupLimitFlags): QueueSettings["groups"] {
  const { groupConcurrency: concurrency, groupRate, groupInterval: interval } = flags;
  const rate = groupRate === false ? null : groupRate;
  const limits = { concurrency, rate, interval, ordered: flags.groupOrdered };
  return Object.values(limits).some((value) => value !== undefined) ? limits : undefined;
}

/** Formats settings as the flags that `configure` accepts. */
export function asFlags(settings: Limits, prefix = ""): string[] {
  return Object.entries(settings).flatMap(([name, value]: [string, unknown]) => {
    if (name === "groups") return asFlags(value as Limits, "group-");
    if (typeof value === "boolean") return flagNameOf(`${value ? "" : "no-"}${prefix}${name}`);
    const flag = flagNameOf(prefix + name);
    if (value === null || value === Infinity) return `${flag} unlimited`;
    if (typeof value === "number") return `${flag} ${value}`;
    const { limit, per } = value as Rate;
    return `${flag} ${limit}/${per}ms`;
  });
}
