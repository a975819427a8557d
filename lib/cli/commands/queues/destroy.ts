import { createInterface } from "node:readline";
import { isatty } from "node:tty";
import type { Command } from "commander";
import type { Queue } from "../../../client/index.js";
import { CommandError, ExitCode } from "../../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { defineQueueCommand } from "../../queue-command.js";
import { printSummary } from "../../terminal/output.js";
import { plural, printable } from "../../terminal/text.js";

type DestroyFlags = ConnectionFlags & { yes?: boolean };

export function defineDestroy(program: Command): void {
  const description = "delete a queue with its jobs, schedules, lanes and settings";
  const command = defineQueueCommand(program, "destroy", description, ["old-mail --yes"])
    .option("-y, --yes", "do not ask first; the command asks only on a terminal")
    .action((name: string, flags: DestroyFlags) =>
      withClient(flags, (client) => destroyCommand(client.queue(name), flags)),
    );
  addConnectionFlags(command);
}

async function destroyCommand(queue: Queue, flags: DestroyFlags): Promise<void> {
  const { name } = queue;
  const count = Object.values(await queue.counts()).reduce((sum, each) => sum + each);
  const what = `${name} and its ${plural(count, "job")}`;
  if (!flags.yes && isatty(0) && !(await confirm(`Destroy ${printable(what)}?`)))
    throw new CommandError(ExitCode.Failed, "nothing was destroyed");
  await queue.destroy();
  await printSummary(flags, { queue: name, destroyed: true }, `destroyed ${what}`);
}

async function confirm(question: string): Promise<boolean> {
  process.stderr.write(`${question} [y/N] `);
  const lines = createInterface({ input: process.stdin });
  const answer = await new Promise<string>((resolve) => {
    lines.once("line", resolve).once("close", () => resolve(""));
  });
  lines.close();
  return /^y(es)?$/i.test(answer.trim());
}
