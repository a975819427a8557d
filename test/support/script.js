import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** Runs a module in a process that must end by itself. Gives what it printed, and its warnings. */
export async function runScript(source) {
  const args = ["--input-type=module", "--eval", source];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { timeout: 50_000 });
  const warnings = [...stderr.matchAll(/SlotyardWarning: (.*)/g)].map(([, message]) => message);
  return { stdout: stdout.trim(), warnings };
}
