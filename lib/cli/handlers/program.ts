import { accessSync, constants, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { ignore } from "../../base/async/deferred.js";
import type { Handler, Job } from "../../client/index.js";
import { usageError } from "../exit.js";
import { type InputFormat, type OutputFormat, toProgramInput, toJobResult } from "./formats.js";
import { ProgramRun } from "./program-run.js";

export interface ProgramOptions {
  input?: InputFormat;
  output?: OutputFormat;
  maxOutputBytes?: number;
  killTimeout?: number;
}

/**
 * Returns a handler that runs `command` for each job. The handler's `idle` method resolves once all
 * of the running programs have ended.
 */
export function programHandler(
  queue: string,
  command: readonly string[],
  { input, output, maxOutputBytes = 16 * 1024 * 1024, killTimeout = 2000 }: ProgramOptions,
): Handler & { idle: () => Promise<void> } {
  // A mistyped name would otherwise fail every job in the queue, one after another.
  checkProgram(command[0]);
  const runs = new Set<ProgramRun>();
  process.on("exit", () => runs.forEach((run) => run.kill("SIGKILL")));

  const handler = async ({ id, attempt, data, signal, touch }: Job) => {
    const env = {
      ...process.env,
      SLOTYARD_QUEUE: queue,
      // An environment variable cannot contain a NUL character.
      SLOTYARD_JOB_ID: id.replaceAll("\0", "\\u0000"),
      SLOTYARD_ATTEMPT: String(attempt),
    };
    const settings = { env, signal, maxOutputBytes, killTimeout, onOutput: touch };
    const run = new ProgramRun(command, toProgramInput(data, input), settings);
    runs.add(run);
    return toJobResult(await run.output.finally(() => runs.delete(run)), output);
  };
  const idle = () => Promise.allSettled(Array.from(runs, (run) => run.output)).then(ignore);
  return Object.assign(handler, { idle });
}

function checkProgram(name: string): void {
  const isPath = name.includes("/");
  const folders = (process.env.PATH ?? "/usr/bin:/bin").split(delimiter);
  if ((isPath ? [name] : folders.map((folder) => join(folder, name))).some(isExecutableFile))
    return;
  const reason = isPath ? "it is not an executable file" : "no program on PATH has that name";
  const advice = /\s/.test(name) ? "; give each of its arguments as a word of its own" : "";
  throw usageError(`cannot run ${JSON.stringify(name)}: ${reason}${advice}`);
}

function isExecutableFile(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
