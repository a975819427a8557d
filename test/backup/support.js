import { join } from "node:path";
import { backUp } from "../../dist/backup/index.js";
import { temporaryFolder } from "../support/resources.js";

export { default as mapStore } from "./map-store.js";

export const newPath = (name = "jobs.backup") => join(temporaryFolder(), name);

/** Backs a manager up to a new file, and resolves with the file's path. Any damage fails it. */
export async function backUpToFile({ url }, options) {
  const path = newPath();
  const onDamage = (description) => {
    throw new Error(description);
  };
  await backUp(path, { url }, { onDamage, ...options });
  return path;
}
