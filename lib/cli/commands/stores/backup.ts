import { constants } from "node:os";
import type { Command } from "commander";
import type { BackupSummary, ProgressOptions } from "../../../backup/index.js";
import { SlotyardError } from "../../../base/errors.js";
import { CommandError } from "../../exit.js";
import { type ConnectionFlags, addConnectionFlags, findManager } from "../../flags/connection.js";
import { type StoreFlags, addStoreFlags, readStore } from "../../flags/manager.js";
import { waitForStopSignal } from "../../signals.js";
import { printLines, printToStderr } from "../../terminal/output.js";
import { ProgressBar } from "../../terminal/progress-bar.js";
import { formatTimestamp, jsonLine, plural, printable } from "../../terminal/text.js";

type BackupFlags = ConnectionFlags & { skipDamaged?: boolean };
type RestoreFlags = StoreFlags & { json?: boolean };

const BACKUP_HELP = `
Each queue is saved as of one moment, while work goes on. The file is replaced
only once the backup is complete.

Examples:
  slotyard backup jobs.backup
  slotyard backup jobs.backup --url tcp://jobs.example:1917`;

const RESTORE_HELP = `
The whole file is verified before anything is written. No manager may be using
the store. If a restore is interrupted, run it again.

Examples:
  slotyard restore jobs.backup --store /var/lib/slotyard
  slotyard restore jobs.backup --store redis://127.0.0.1`;

export function defineBackups(program: Command): void {
  addConnectionFlags(
    program
      .command("backup")
      .description("save all that a running manager has stored to one file")
      .argument("<file>", "the file to write")
      .option("--skip-damaged", "leave out damaged records and streams, instead of failing")
      .addHelpText("after", BACKUP_HELP)
      .action(backupCommand),
  );
  const restore = program
    .command("restore")
    .description("fill an empty store from a backup")
    .argument("<file>", "the file that backup wrote")
    .addHelpText("after", RESTORE_HELP)
    .action(restoreCommand);
  addStoreFlags(restore, "a folder, or a redis:// or postgres:// URL (env: SLOTYARD_STORE)").option(
    "--json",
    "print JSON, one value per line",
  );
}

async function backupCommand(file: string, flags: BackupFlags): Promise<void> {
  const connection = await findManager(flags);
  // The stores are imported only here, so that the other commands start quickly.
  const { backUp } = await import("../../../backup/index.js");
  const summary = await withProgress(flags, (progress, reportDamage) =>
    backUp(file, connection, {
      ...progress,
      onDamage: flags.skipDamaged ? reportDamage : refuseDamage,
    }),
  );
  await printSummary(`saved ${plural(summary.bytes, "byte")} to ${file}`, file, summary, flags);
}

async function restoreCommand(file: string, flags: RestoreFlags): Promise<void> {
  const store = await readStore(flags);
  const { restore } = await import("../../../backup/index.js");
  const summary = await withProgress(flags, (progress, onDamage) =>
    restore(file, store, { ...progress, onDamage }),
  );
  const text = `restored ${file}, a backup from ${formatTimestamp(summary.createdAt)}`;
  await printSummary(text, file, summary, flags);
}

function refuseDamage(description: string): never {
  const advice = "no backup was written; give --skip-damaged to save all the rest";
  throw new SlotyardError("ERR_STORE", `${description}; ${advice}`);
}

/** Runs `work` with a progress bar, and with a signal that lets it clean up before it is stopped. */
async function withProgress(
  { json }: { json?: boolean },
  work: (
    progress: ProgressOptions,
    reportDamage: (description: string) => void,
  ) => Promise<BackupSummary>,
): Promise<BackupSummary> {
  const stopper = new AbortController();
  void waitForStopSignal().then((name) =>
    stopper.abort(new CommandError(128 + constants.signals[name], `stopped by ${name}`)),
  );
  const bar = new ProgressBar(1);
  function reportDamage(description: string): void {
    bar.erase();
    printToStderr(
      json ? jsonLine({ leftOut: description }) : printable(`left out: ${description}`),
    );
  }
  try {
    const onProgress = (share: number) => void (bar.done = share);
    return await work({ signal: stopper.signal, onProgress }, reportDamage);
  } finally {
    bar.close();
  }
}

async function printSummary(
  text: string,
  file: string,
  summary: BackupSummary,
  { json }: { json?: boolean },
): Promise<void> {
  const { damaged } = summary;
  const without = damaged > 0 ? `, without ${plural(damaged, "damaged item")}` : "";
  await printLines([json ? jsonLine({ file, ...summary }) : printable(text + without)]);
}
