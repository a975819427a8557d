import type { Command } from "commander";

/** Defines a command whose first argument is a queue. Each example is what follows its name. */
export function defineQueueCommand(
  program: Command,
  name: string,
  description: string,
  examples: readonly string[],
  note?: string,
): Command {
  const lines = examples.map((rest) => `\n  slotyard ${name} ${rest}`).join("");
  return program
    .command(name)
    .description(description)
    .argument("<queue>", "the queue's name")
    .addHelpText("after", `${note ? `\n${note}\n` : ""}\nExamples:${lines}`);
}
