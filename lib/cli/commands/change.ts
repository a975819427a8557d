// This file defines `retry`, `cancel` and `remove`. Each applies one change, either to jobs that
// are named by id or to all jobs in the given states.

import { type Command, Option } from "commander";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { JOB_STATES } from "../../model/job-states.js";
import type { JobState, Queue, StoredJob } from "../../client/index.js";
import { exitCodeOf, usageError } from "../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../flags/connection.js";
import { printToStderr, printLines } from "../terminal/output.js";
import { jsonLine, plural, printable } from "../terminal/text.js";
import { noSuchJob } from "./jobs.js";

type ChangeFlags = ConnectionFlags & { state?: JobState[]; all?: boolean };

interface JobChange {
  verb: string;
  pastTense: string;
  description: string;
  /** The job states that the change applies to. */
  states: readonly JobState[];
  /** Changes one job. Rejects with `ERR_NOT_FOUND` or `ERR_WRONG_STATE` if that is not possible. */
  applyToJob(job: StoredJob, queue: Queue): Promise<void>;
  /** Changes all jobs in `states` in one call, and resolves with their number. */
  applyToStates?(queue: Queue, states: readonly JobState[]): Promise<number>;
}

const JOB_CHANGES: readonly JobChange[] = [
  {
    verb: "retry",
    pastTense: "retried",
    description: "queue failed jobs again",
    states: ["failed"],
    applyToJob: (job) => job.retry(),
  },
  {
    verb: "cancel",
    pastTense: "cancelled",
    description: "fail jobs that have not ended, and abort their handlers",
    // Running jobs are cancelled last, because each freed slot would otherwise start a waiting job.
    states: ["delayed", "waiting", "running"],
    async applyToJob(job) {
      if (await job.cancel()) return;
      const message = `the job ${JSON.stringify(job.id)} has ended already`;
      throw new SlotyardError("ERR_WRONG_STATE", message);
    },
  },
  {
    verb: "remove",
    pastTense: "removed",
    description: "delete jobs, in any state",
    states: JOB_STATES,
    async applyToJob(job, queue) {
      if (!(await job.remove())) throw noSuchJob(queue, job.id);
    },
    applyToStates: (queue, state) => queue.clear({ state }),
  },
];

export function defineChanges(program: Command): void {
  for (const change of JOB_CHANGES) {
    const { verb, states } = change;
    const examples = ["welcome-42 welcome-43", `--state ${states.at(-1) ?? ""}`];
    const command = program
      .command(verb)
      .description(change.description)
      .argument("<queue>", "the queue's name")
      .argument("[ids...]", "the jobs' ids")
      .addOption(new Option("-s, --state <states...>", "all jobs in these states").choices(states))
      .addOption(new Option("--all", `all jobs that are ${states.join(" or ")}`).conflicts("state"))
      .addHelpText(
        "after",
        `\nExamples:${examples.map((rest) => `\n  slotyard ${verb} mail ${rest}`).join("")}`,
      )
      .action((name: string, ids: string[], flags: ChangeFlags) =>
        changeCommand(change, name, ids, flags),
      );
    addConnectionFlags(command);
  }
}

async function changeCommand(change: JobChange, name: string, ids: string[], flags: ChangeFlags) {
  const states = change.states.filter((state) => flags.all ?? flags.state?.includes(state));
  if ((ids.length === 0) === (states.length === 0)) {
    throw usageError(`say which jobs to ${change.verb}: either their ids, or --state or --all`);
  }
  await withClient(flags, async (client) => {
    const queue = client.queue(name);
    const { done, skipped } =
      ids.length > 0
        ? await changeByIds(change, queue, ids)
        : { done: await changeByStates(change, queue, states), skipped: [] };
    if (skipped.length > 0) process.exitCode = exitCodeOf(skipped[0].error);
    if (flags.json) {
      const reasons = skipped.map(({ id, error: { code, message } }) => ({ id, code, message }));
      await printLines([jsonLine({ queue: name, [change.pastTense]: done, skipped: reasons })]);
    } else {
      for (const { error } of skipped) printToStderr(`slotyard: ${printable(error.message)}`);
      await printLines([`${change.pastTense} ${plural(done, "job")}`]);
    }
  });
}

/** Changes the jobs with these ids. A job that cannot be changed is skipped, and is reported. */
async function changeByIds(change: JobChange, queue: Queue, ids: readonly string[]) {
  const attempt = async (id: string) => {
    const job = await queue.get(id);
    const error = job ? await tryChange(change, job, queue) : noSuchJob(queue, id);
    return error ? [{ id, error }] : [];
  };
  const outcomes = await Promise.all([...new Set(ids)].map(attempt));
  const skipped = outcomes.flat();
  return { done: outcomes.length - skipped.length, skipped };
}

/**
 * Changes all jobs in `states`, and resolves with how many were changed. A job is skipped if the
 * change no longer applies to it when its turn comes.
 */
async function changeByStates(change: JobChange, queue: Queue, states: readonly JobState[]) {
  if (change.applyToStates) return change.applyToStates(queue, states);
  let done = 0;
  for (const state of states) {
    let after: number | undefined;
    do {
      const { jobs, next } = await queue.page({ state, after, limit: 1000 });
      const errors = await Promise.all(jobs.map((job) => tryChange(change, job, queue)));
      done += errors.filter((error) => !error).length;
      after = next;
    } while (after !== undefined);
  }
  return done;
}

/** Changes one job. Resolves with the error if the change does not apply to that job. */
async function tryChange(change: JobChange, job: StoredJob, queue: Queue) {
  try {
    await change.applyToJob(job, queue);
    return undefined;
  } catch (error) {
    if (hasCode(error, "ERR_NOT_FOUND") || hasCode(error, "ERR_WRONG_STATE")) return error;
    throw error;
  }
}
