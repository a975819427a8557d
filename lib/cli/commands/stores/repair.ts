import type { Command } from "commander";
import type { Finding, InspectionOptions, InspectionSummary } from "../../../repair/index.js";
import { ExitCode } from "../../exit.js";
import { printLines } from "../../terminal/output.js";
import { ProgressBar } from "../../terminal/progress-bar.js";
import { jsonLine, plural, printable } from "../../terminal/text.js";

interface RepairFlags {
  json?: boolean;
}

const CHECK_HELP = `
Reads every record and stream, and changes nothing. No manager may be using the
folder. The exit code is 0 if the store is sound, and ${ExitCode.Damaged} if it is damaged.

Examples:
  slotyard check slotyard-data
  slotyard check /var/lib/slotyard --json`;

const REPAIR_HELP = `
Saves all that can be read, keeps the damaged files, and says what was lost. No
manager may be using the folder. If a repair is interrupted, run it again. The
exit code is 0 once the store is sound, even if something was lost.

Examples:
  slotyard repair slotyard-data
  slotyard repair /var/lib/slotyard --json`;

export function defineRepairs(program: Command): void {
  for (const [name, description, help, action] of [
    ["check", "look for damage in a store's folder", CHECK_HELP, checkCommand],
    ["repair", "make a damaged folder usable again", REPAIR_HELP, repairCommand],
  ] as const) {
    program
      .command(name)
      .description(description)
      .argument("<folder>", "the store's folder")
      .option("--json", "print JSON, one value per line")
      .addHelpText("after", help)
      .action(action);
  }
}

async function checkCommand(folder: string, flags: RepairFlags): Promise<void> {
  // The stores are imported only here, so that the other commands start quickly.
  const { checkFolder } = await import("../../../repair/index.js");
  const summary = await withProgress(flags, (options) => checkFolder(folder, options));
  const advice = `run "slotyard repair ${folder}"`;
  await printSummary(folder, summary, flags, [
    `${folder} is damaged: ${countsOf(summary)}; ${advice}`,
  ]);
  if (!isSound(summary)) process.exitCode = ExitCode.Damaged;
}

async function repairCommand(folder: string, flags: RepairFlags): Promise<void> {
  const { repairFolder } = await import("../../../repair/index.js");
  const summary = await withProgress(flags, (options) => repairFolder(folder, options));
  await printSummary(folder, summary, flags, [
    ...summary.kept.map((path) => `the report and any damaged files are in ${path}`),
    `repaired ${folder}: ${countsOf(summary)}`,
  ]);
}

/** Runs `work` with a progress bar, and prints its findings as they come. */
async function withProgress(
  { json }: RepairFlags,
  work: (options: InspectionOptions) => Promise<InspectionSummary>,
): Promise<InspectionSummary> {
  const bar = new ProgressBar(1);
  function onFinding(finding: Finding): Promise<boolean> {
    bar.erase();
    return printLines([
      json ? jsonLine(finding) : printable(`${finding.type}: ${finding.message}`),
    ]);
  }
  try {
    return await work({ onFinding, onProgress: (share) => void (bar.done = share) });
  } finally {
    bar.close();
  }
}

function isSound({ damaged, lost }: InspectionSummary): boolean {
  return damaged + lost === 0;
}

function countsOf({ jobs, damaged, lost }: InspectionSummary): string {
  return `${plural(damaged, "damaged place")}, ${plural(lost, "lost item")}, ${plural(jobs, "readable job")}`;
}

function printSummary(
  folder: string,
  summary: InspectionSummary,
  { json }: RepairFlags,
  linesIfDamaged: readonly string[],
): Promise<boolean> {
  if (json) return printLines([jsonLine({ type: "summary", folder, ...summary })]);
  const sound = `${folder} is sound, and has ${plural(summary.jobs, "job")}`;
  return printLines((isSound(summary) ? [sound] : linesIfDamaged).map(printable));
}
