// These functions read the small files that flags name: tokens, certificates and options.

import { readFile } from "node:fs/promises";
import { getSystemErrorMap } from "node:util";
import { messageOf } from "../../base/errors.js";
import { type CommandError, usageError } from "../exit.js";
import { readLines } from "../input/lines.js";
import { decodeText } from "../input/text.js";

/** Reads a UTF-8 or UTF-16 file. Each line is trimmed, and blank lines are dropped. */
export async function readText(path: string): Promise<string> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw unreadableFileError(path, error);
  });
  const texts = [];
  for await (const lines of readLines(decodeText(path, () => [bytes])))
    texts.push(...lines.map(({ text }) => text));
  if (texts.length === 0) throw usageError(`${path} is empty`);
  return texts.join("\n");
}

/** Calls {@link readText}, or resolves with undefined if the flag was not given. */
export async function readTextIfNamed(path: string | undefined): Promise<string | undefined> {
  return path === undefined ? undefined : readText(path);
}

export function unreadableFileError(path: string, error: unknown): CommandError {
  return usageError(`cannot read ${path}: ${systemReason(error)}`, error);
}

/**
 * Returns the system's description of an error, such as "no such file or directory", without the
 * code, system call and path that Node adds to the message.
 */
export function systemReason(error: unknown): string {
  const { errno = 0 } = error as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno)?.[1] ?? messageOf(error);
}
