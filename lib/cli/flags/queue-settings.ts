import type { Command } from "commander";
import { checkQueueSettings } from "../../model/options/job-options.js";
import type { QueueSettings } from "../../client/index.js";
import { count, duration, size } from "./values.js";

/** The flags for how much a queue holds. Each is named as its setting is. */
export function addQueueSettingFlags(command: Command): Command {
  return command
    .option("--max-waiting <n>", "most delayed and waiting jobs (default: 2000000)", count)
    .option("--max-waiting-bytes <size>", "most data in those jobs (default: 1GiB)", size)
    .option("--max-completed <n>", "how many completed jobs to keep (default: 10000)", count)
    .option("--max-completed-age <time>", "how long to keep them (default: 1d)", duration)
    .option("--max-worker-losses <n>", "lost workers before a job fails (default: 3)", count);
}

/** The settings among a command's flags. */
export function readQueueSettings(flags: object): QueueSettings {
  const given = flags as Record<keyof QueueSettings, unknown>;
  const { concurrency, rate, interval, maxWorkerLosses } = given;
  const { maxWaiting, maxWaitingBytes, maxCompleted, maxCompletedAge } = given;
  return checkQueueSettings({
    ...{ concurrency, rate: rate === false ? null : rate, interval, maxWorkerLosses },
    ...{ maxWaiting, maxWaitingBytes, maxCompleted, maxCompletedAge },
  });
}
