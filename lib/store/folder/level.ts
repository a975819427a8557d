import { setTimeout as sleep } from "node:timers/promises";
import type { ChainedBatch, ClassicLevel, OpenOptions } from "classic-level";
import { codeOf, storeError } from "../failure.js";

export type Level = ClassicLevel<string, Uint8Array>;
export type Batch = ChainedBatch<Level, string, Uint8Array>;

const LOCK_PATIENCE = 10_000;
const LOCK_RETRY_DELAY = 25;

/** Opens a LevelDB database, or returns `undefined` if somebody else has it open. */
export async function openLevel(path: string, options?: OpenOptions): Promise<Level | undefined> {
  const { ClassicLevel } = await import("classic-level");
  const level: Level = new ClassicLevel(path, { ...options, valueEncoding: "view" });
  try {
    await level.open();
    return level;
  } catch (error) {
    // The error itself says only that the database failed to open.
    const cause = (error as Error).cause ?? error;
    if (codeOf(cause) === "LEVEL_LOCKED") return undefined;
    throw cause;
  }
}

/** The same, but waits a while for the lock: a killed manager's processes take a moment to die. */
export async function waitForLevel(path: string, options: OpenOptions): Promise<Level> {
  const deadline = performance.now() + LOCK_PATIENCE;
  do {
    const level = await openLevel(path, options);
    if (level) return level;
    await sleep(LOCK_RETRY_DELAY);
  } while (performance.now() < deadline);
  throw storeError(`another process still has ${path} open after ${LOCK_PATIENCE} ms; stop it`);
}
