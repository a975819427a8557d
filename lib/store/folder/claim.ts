import { readFile, realpath, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe } from "../../base/check.js";
import { orStoreError, storeError } from "../failure.js";
import { makeFolder, namesIn, syncFolder } from "../files.js";
import { FORMAT, PREVIOUS_FORMAT } from "../format.js";
import { openLevel } from "./level.js";

/** A manager's hold on its store. */
export interface StoreClaim {
  /** Lets another manager have the store. Harmless if called again. */
  release(): Promise<void>;
}

const MARKER = "slotyard.json";
const DRAFT = "slotyard.json.new";
const LOCK = "slotyard.lock";

/** Makes the folder if need be, locks it, and checks its format, which it writes or raises. */
export function claimFolder(folder: string): Promise<StoreClaim> {
  return orStoreError(`cannot use the folder ${folder}`, claim(folder));
}

async function claim(folder: string): Promise<StoreClaim> {
  await makeFolder(folder);
  // Before the lock, so that a folder that is refused is left just as it was.
  await readFormat(folder);
  const held = await lock(folder);
  try {
    if ((await readFormat(folder)) !== FORMAT) await mark(folder);
    return held;
  } catch (error) {
    await held.release();
    throw error;
  }
}

/**
 * Node has no file locks, so we borrow LevelDB's, which the system frees when a process dies.
 *
 * It takes two. When LevelDB refuses a second opener in the same process, it closes a descriptor of
 * the lock file, and POSIX then drops the first opener's lock against other processes. So the outer
 * one turns away this process and its threads, and the inner one, which they never reach, all others.
 */
async function lock(folder: string): Promise<StoreClaim> {
  // Within a process LevelDB tells locks apart by their paths.
  const path = join(await realpath(folder), LOCK);
  const outer = await openLevel(join(path, "outer"));
  try {
    const inner = outer && (await openLevel(join(path, "inner")));
    if (!inner) {
      throw storeError(`another manager is using ${folder}; stop it, or choose another folder`);
    }
    return { release: () => inner.close().finally(() => outer.close()) };
  } catch (error) {
    await outer?.close();
    throw error;
  }
}

/** The folder's format, or `undefined` if the folder is new. Throws for one that cannot be used. */
async function readFormat(folder: string): Promise<number | undefined> {
  const names = await namesIn(folder);
  if (names.includes(MARKER)) {
    return checkMarker(folder, await readFile(join(folder, MARKER), "utf8"));
  }
  // A fresh volume has lost+found, and tools leave hidden files such as .gitkeep.
  const foreign = names.find(
    (name) => ![LOCK, DRAFT, "lost+found"].includes(name) && name[0] !== ".",
  );
  if (foreign === undefined) return undefined;
  throw storeError(
    `${folder} is not a slotyard folder: it holds ${describe(foreign)} but no ${MARKER}; ` +
      `choose a new or empty folder`,
  );
}

function checkMarker(folder: string, text: string): number {
  const format = formatIn(text);
  if (format === FORMAT || format === PREVIOUS_FORMAT) return format;
  throw storeError(
    typeof format === "number" && format > FORMAT
      ? `${folder} has format ${format}, and this slotyard reads format ${FORMAT}; upgrade slotyard`
      : `${join(folder, MARKER)} is damaged: it should hold {"format":${FORMAT}}; restore it`,
  );
}

function formatIn(text: string): unknown {
  try {
    return (JSON.parse(text) as { format?: unknown }).format;
  } catch {
    return undefined;
  }
}

async function mark(folder: string): Promise<void> {
  await writeFile(join(folder, DRAFT), `${JSON.stringify({ format: FORMAT })}\n`, { flush: true });
  await rename(join(folder, DRAFT), join(folder, MARKER));
  await syncFolder(folder);
}
