import type { Command } from "commander";
import type { JobFilter } from "../../operations/job-scan.js";

/** The flags that select jobs by something other than their state. */
export type FilterFlags = Omit<JobFilter, "state">;

export function addFilterFlags(command: Command): Command {
  return command
    .option("--name <name>", "only the jobs that were added with this name")
    .option("--group <name>", "only the jobs of this group")
    .option("--error <text>", "only the jobs whose latest error contains this text")
    .option("--error-group <text>", 'only the jobs in this group of "slotyard errors"');
}

export function readFilter({ name, group, error, errorGroup }: FilterFlags): FilterFlags {
  return { name, group, error, errorGroup };
}
