// This file defines `retry`, `promote`, `cancel` and `remove`. Each applies one action, either to
// jobs that are named by id or to all jobs that match a filter.

import { type Command, Option } from "commander";
import type { JobState, Queue } from "../../../client/index.js";
import { JOB_ACTIONS, JOB_ACTION_NAMES, type JobAction } from "../../../model/job-actions.js";
import { applyToIds, applyToMatches, describeSkipped } from "../../../operations/bulk-actions.js";
import { countJobs, selectsWholeState } from "../../../operations/job-scan.js";
import { exitCodeOf, usageError } from "../../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { type FilterFlags, addFilterFlags, readFilter } from "../../flags/filter.js";
import { defineQueueCommand } from "../../queue-command.js";
import { printSummary, printToStderr } from "../../terminal/output.js";
import { ProgressBar } from "../../terminal/progress-bar.js";
import { plural, printable } from "../../terminal/text.js";

interface ChangeFlags extends ConnectionFlags, FilterFlags {
  state?: JobState[];
  all?: boolean;
  dryRun?: boolean;
}

const DESCRIPTIONS: Record<JobAction, string> = {
  retry: "queue failed jobs again",
  promote: "end the delay, backoff or sleep of jobs now",
  cancel: "fail jobs that have not ended, and abort their handlers",
  remove: "delete jobs, in any state",
};

export function defineChanges(program: Command): void {
  for (const action of JOB_ACTION_NAMES) {
    const { states } = JOB_ACTIONS[action];
    const command = defineQueueCommand(program, action, DESCRIPTIONS[action], [
      "mail welcome-42 welcome-43",
      `mail --state ${states.at(-1) ?? ""}`,
      "mail --name welcome --error timeout --dry-run",
    ])
      .argument("[ids...]", "the jobs' ids")
      .addOption(new Option("-s, --state <states...>", "all jobs in these states").choices(states))
      .addOption(new Option("--all", `all jobs that are ${states.join(" or ")}`).conflicts("state"))
      .action((name: string, ids: string[], flags: ChangeFlags) =>
        changeCommand(action, name, ids, flags),
      );
    addFilterFlags(command).option("--dry-run", "only count the jobs that match");
    addConnectionFlags(command);
  }
}

async function changeCommand(action: JobAction, name: string, ids: string[], flags: ChangeFlags) {
  const { pastTense, states: allowed } = JOB_ACTIONS[action];
  const filter = readFilter(flags);
  const isEveryState = flags.all ?? !selectsWholeState(filter);
  const states = allowed.filter((state) => flags.state?.includes(state) ?? isEveryState);
  if ((ids.length === 0) === (states.length === 0)) {
    const ways = "either their ids, or --state, --all or a filter";
    throw usageError(`say which jobs to ${action}: ${ways}`);
  }
  if (flags.dryRun && ids.length > 0) throw usageError("--dry-run needs a filter, and no ids");
  await withClient(flags, async (client) => {
    const queue = client.queue(name);
    if (flags.dryRun) {
      let matched = 0;
      for (const state of states) matched += (await countJobs(queue, { ...filter, state })).count;
      const text = `would ${action} ${plural(matched, "job")}`;
      return printSummary(flags, { queue: name, matched }, text);
    }
    const { changed, skipped } =
      ids.length > 0
        ? await applyToIds(queue, action, ids)
        : { changed: await changeMatches(queue, action, states, filter), skipped: [] };
    if (skipped.length > 0) process.exitCode = exitCodeOf(skipped[0].error);
    const reasons = skipped.map(describeSkipped);
    if (!flags.json)
      for (const { message } of reasons) printToStderr(`slotyard: ${printable(message)}`);
    const record = { queue: name, [pastTense]: changed, skipped: reasons };
    await printSummary(flags, record, `${pastTense} ${plural(changed, "job")}`);
  });
}

async function changeMatches(
  queue: Queue,
  action: JobAction,
  states: readonly JobState[],
  filter: FilterFlags,
): Promise<number> {
  const { group, ...others } = filter;
  if (action === "remove" && selectsWholeState(others))
    return (group === undefined ? queue : queue.group(group)).clear({ state: states });
  const counts = await queue.counts();
  const bar = new ProgressBar(states.reduce((sum, state) => sum + counts[state], 0));
  let changed = 0;
  try {
    for (const state of states) {
      const before = bar.done;
      const outcome = await applyToMatches(queue, action, { ...filter, state }, {}, (progress) => {
        bar.done = before + progress.examined;
      });
      changed += outcome.changed;
    }
  } finally {
    bar.close();
  }
  return changed;
}
