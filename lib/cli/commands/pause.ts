import type { Command } from "commander";
import { SlotyardError } from "../../base/errors.js";
import type { Queue, QueueLane } from "../../client/index.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../flags/connection.js";
import { printLines } from "../terminal/output.js";
import { jsonLine, printable } from "../terminal/text.js";

type PauseFlags = ConnectionFlags & { lane?: string };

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

async function setPaused(queue: Queue, verb: "pause" | "resume", { lane, json }: PauseFlags) {
  const target = lane === undefined ? queue : await existingLane(queue, lane);
  await target[verb]();
  const what = lane === undefined ? queue.name : `the lane ${lane} of ${queue.name}`;
  await printLines([
    json
      ? jsonLine({ queue: queue.name, lane, paused: verb === "pause" })
      : printable(`${verb}d ${what}`),
  ]);
}

/**
 * Looks up a lane without creating it. `queue.lane` alone would create a lane for a mistyped name.
 */
async function existingLane(queue: Queue, name: string): Promise<QueueLane> {
  const { lanes } = await queue.info();
  if (lanes.some((lane) => lane.name === name)) return queue.lane(name);
  const message = `the queue ${JSON.stringify(queue.name)} has no lane ${JSON.stringify(name)}`;
  throw new SlotyardError("ERR_NOT_FOUND", message);
}
