import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";

export const partitionOf = (folder) => join(folder, "partitions", "00");
export const recordsOf = (folder) => join(partitionOf(folder), "records");

/** The paths of the files of partition 0's database whose names contain `part`. */
export const filesIn = (folder, part) =>
  readdirSync(recordsOf(folder))
    .filter((name) => name.includes(part))
    .map((name) => join(recordsOf(folder), name));

export const fileIn = (folder, part) => filesIn(folder, part)[0];

/** Rewrites a file after `change` has modified its bytes. */
export function editFile(file, change) {
  const content = readFileSync(file);
  change(content);
  writeFileSync(file, content);
}

export const flipBit = (file, share) =>
  editFile(file, (content) => (content[Math.floor(content.length * share)] ^= 1));

/** Silences process warnings until the test ends, and returns the array that collects them. */
export function collectWarnings() {
  const warnings = [];
  const spy = vi.spyOn(process, "emitWarning").mockImplementation((text) => warnings.push(text));
  onTestFinished(() => spy.mockRestore());
  return warnings;
}
