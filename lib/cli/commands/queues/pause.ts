import { type Command, Option } from "commander";
import type { Queue } from "../../../client/index.js";
import { requireLane } from "../../../operations/lookups.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { printSummary } from "../../terminal/output.js";

type PauseFlags = ConnectionFlags & { lane?: string; group?: string };

const DESCRIPTIONS = {
  pause: "stop starting a queue's jobs; running jobs continue",
  resume: "let a paused queue start jobs again",
};

export function definePauses(program: Command): void {
  for (const verb of ["pause", "resume"] as const) {
    const command = program
      .command(verb)
      .description(DESCRIPTIONS[verb])
      .argument("<queues...>", "the queues' names")
      .option("--lane <name>", "only this lane")
      .addOption(new Option("--group <name>", "only this group").conflicts("lane"))
      .addHelpText(
        "after",
        `\nExamples:\n  slotyard ${verb} mail sms\n  slotyard ${verb} mail --lane bulk`,
      )
      .action((names: string[], flags: PauseFlags) =>
        withClient(flags, async (client) => {
          for (const name of names) await setPaused(client.queue(name), verb, flags);
        }),
      );
    addConnectionFlags(command);
  }
}

async function setPaused(queue: Queue, verb: "pause" | "resume", flags: PauseFlags) {
  const { lane, group } = flags;
  let what = queue.name;
  if (lane !== undefined) {
    await (await requireLane(queue, lane))[verb]();
    what = `the lane ${lane} of ${what}`;
  } else if (group !== undefined) {
    await queue.group(group)[verb]();
    what = `the group ${group} of ${what}`;
  } else {
    await queue[verb]();
  }
  const record = { queue: queue.name, lane, group, paused: verb === "pause" };
  await printSummary(flags, record, `${verb}d ${what}`);
}
