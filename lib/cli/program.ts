import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { messageOf } from "../base/errors.js";
import { defineAdd } from "./commands/jobs/add.js";
import { defineChanges } from "./commands/jobs/change.js";
import { defineInspections } from "./commands/jobs/inspect.js";
import { defineJobs } from "./commands/jobs/list.js";
import { defineRun } from "./commands/jobs/run.js";
import { defineShow } from "./commands/jobs/show.js";
import { defineJobUpdates } from "./commands/jobs/update.js";
import { defineConfigure } from "./commands/queues/configure.js";
import { defineDestroy } from "./commands/queues/destroy.js";
import { defineGroups } from "./commands/queues/groups.js";
import { definePauses } from "./commands/queues/pause.js";
import { defineSchedules } from "./commands/queues/schedules.js";
import { defineStatus } from "./commands/queues/status.js";
import { defineStart } from "./commands/start.js";
import { defineBackups } from "./commands/stores/backup.js";
import { defineRepairs } from "./commands/stores/repair.js";
import { defineSchema } from "./commands/stores/schema.js";
import { defineWork } from "./commands/work.js";
import { EXIT_HELP, ExitCode, causeCodeOf, exitCodeOf } from "./exit.js";
import { printToStderr, printBestEffort } from "./terminal/output.js";
import { jsonLine, printable, printableLines } from "./terminal/text.js";

const MAIN_HELP = `
Examples:
  slotyard start
  slotyard work shout -- tr a-z A-Z
  slotyard run shout '"hello"'
  slotyard add shout --file words.jsonl
  slotyard status

Environment:
  SLOTYARD_URL         the manager's URL, or a comma-separated list of URLs
  SLOTYARD_TOKEN       the manager's token
  SLOTYARD_TOKEN_FILE  a file that holds the token
  SLOTYARD_CA_FILE     the certificates to trust for tls: and wss:
  SLOTYARD_STORE       where "start" keeps jobs, and what "restore" fills

${EXIT_HELP}`;

/** Runs the command that `args` describe, and resolves with the exit code. */
export async function runProgram(args: readonly string[]): Promise<number> {
  const program = defineProgram(args);
  let command = program;
  program.hook("preAction", (_, chosen) => void (command = chosen));
  try {
    await program.parseAsync(args, { from: "user" });
    return Number(process.exitCode ?? ExitCode.Done);
  } catch (error) {
    if (error instanceof CommanderError)
      return error.exitCode === 0 ? ExitCode.Done : ExitCode.Usage;
    const message = redactSecrets(withFlagNames(messageOf(error), command));
    const asJson = command.opts().json === true;
    printToStderr(
      asJson
        ? jsonLine({ error: { code: causeCodeOf(error), message } })
        : `slotyard: ${printable(message)}`,
    );
    return exitCodeOf(error);
  }
}

function defineProgram(args: readonly string[]): Command {
  const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };
  const program = new Command("slotyard")
    .description("A job queue that runs the most urgent work first.")
    .version(version)
    .enablePositionalOptions()
    .addHelpText("after", MAIN_HELP)
    .exitOverride()
    .configureOutput({
      writeOut: printBestEffort,
      outputError: (text) =>
        printToStderr(
          printableLines(redactSecrets(text.trimEnd().replace(/^error:/, "slotyard:"))),
        ),
    });
  program.commandsGroup("Running:");
  defineStart(program);
  defineWork(program, args);
  program.commandsGroup("Jobs:");
  defineAdd(program);
  defineRun(program);
  defineJobs(program);
  defineShow(program);
  defineInspections(program);
  defineChanges(program);
  defineJobUpdates(program);
  program.commandsGroup("Queues:");
  defineStatus(program);
  definePauses(program);
  defineConfigure(program);
  defineGroups(program);
  defineSchedules(program);
  defineDestroy(program);
  program.commandsGroup("Stores:");
  defineBackups(program);
  defineRepairs(program);
  defineSchema(program);
  return program;
}

/**
 * Replaces the option names in a library error with the flags that the user typed. For example,
 * "helloTimeout must be …" becomes "--hello-timeout must be …".
 */
function withFlagNames(message: string, command: Command): string {
  const flagOf = (name: string) =>
    command.options.find((option) => option.attributeName() === name)?.long ?? name;
  return message
    .replace(/^\w+(?= must )/, flagOf)
    .replace(/^each of lanes (.*) lane\(\)/, '--lane $1 "slotyard configure"')
    .replace("the tls.ca option", "--ca-file")
    .replace("token or insecure: true", "--token-file, SLOTYARD_TOKEN or --insecure");
}

/**
 * Hides passwords in URLs, and the values of unknown flags. An error message repeats a mistyped
 * argument, which may be a store's URL or the token.
 */
function redactSecrets(message: string): string {
  return message
    .replace(/:\/\/(\S*|[^/]*)@/g, "://…@")
    .replace(/(password=)[^&\s']*/g, "$1…")
    .replace(/(unknown option '[^=]*=).*'/, "$1…'");
}
