import { mkdir, open, readdir } from "node:fs/promises";
import { dirname } from "node:path";
import { ignore } from "../base/async/deferred.js";
import { errorCodeOf } from "./failure.js";

/** The names in a folder; none if there is no such folder. */
export async function listFolder(folder: string): Promise<string[]> {
  try {
    return await readdir(folder);
  } catch (error) {
    if (errorCodeOf(error) === "ENOENT") return [];
    throw error;
  }
}

/** Makes the names in a folder durable, which syncing a file does not promise for its name. */
export async function syncFolder(folder: string): Promise<void> {
  // Windows cannot sync a folder, and NTFS journals names by itself.
  if (process.platform === "win32") return;
  const handle = await open(folder, "r");
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Makes a private folder and any missing parents, and makes every name on its path durable. */
export async function makeFolder(folder: string): Promise<void> {
  const first = await mkdir(folder, { recursive: true, mode: 0o700 });
  // A folder that was there may not be durable either: whoever made it may have crashed or failed
  // before the sync, or may not have finished yet.
  for (let made = folder; made !== dirname(made); made = dirname(made)) {
    const synced = syncFolder(dirname(made));
    // Those above what we made may not be ours to read.
    await (made.length >= (first?.length ?? Infinity) ? synced : synced.catch(ignore));
  }
}
