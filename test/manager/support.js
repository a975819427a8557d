import { readdirSync } from "node:fs";
import { join, sep } from "node:path";

/** The path of every file below a folder. */
export function filesIn(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
}

export const streamFilesIn = (folder) =>
  filesIn(folder).filter((file) => file.includes(`${sep}streams${sep}`));
