import type { ClassicLevel, OpenOptions } from "classic-level";
import { codeOf } from "../failure.js";

export type Level = ClassicLevel<string, Uint8Array>;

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
