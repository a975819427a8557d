import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { temporaryFolder } from "../support/resources.js";

/** Runs `checkFolder` or `repairFolder`, and resolves with its findings. */
export async function findingsOf(inspect, folder) {
  const findings = [];
  await inspect(folder, { onFinding: async (finding) => findings.push(finding), onProgress() {} });
  return findings;
}

/** The relative paths of all the files under a folder, in order. */
export const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => statSync(join(folder, name)).isFile())
    .sort();

/** Each file under a folder, with a hash of its contents. */
export const contentsOf = (folder) =>
  filesUnder(folder).map((name) => [
    name,
    createHash("sha1")
      .update(readFileSync(join(folder, name)))
      .digest("hex"),
  ]);

/** Reads a whole folder, so that {@link folderWith} can make copies after it has been removed. */
export const readFiles = (folder) =>
  filesUnder(folder).map((name) => [name, readFileSync(join(folder, name))]);

export function folderWith(files) {
  const folder = temporaryFolder();
  for (const [name, content] of files) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}
