import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { runInNewContext } from "node:vm";
import { causeCodeOf } from "../exit.js";

/** Matches the first line of a stack to which Node has added the place of a syntax error. */
const SOURCE_HEADER = /^((?:file:|\/|[a-z]:\\).*):(\d+)\n/i;
const STACK_FRAME = /^ +at (?:async )?(?:.*? \()?((?:file:|\/|[a-z]:\\).*):(\d+):\d+\)?$/gim;
const MISSING_IMPORT = /^Cannot find \w+ '(.*)' imported from (.*)$/m;
const OWN_FOLDER = new URL("../../", import.meta.url).href;

/** Returns the `file:line` at which loading a module failed, if that can be found. */
export function locateLoadError(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  if (causeCodeOf(error) === "ERR_MODULE_NOT_FOUND") return locateImport(error.message);
  const header = error instanceof SyntaxError && SOURCE_HEADER.exec(stackWithSource(error));
  const frames = [...(error.stack ?? "").matchAll(STACK_FRAME)];
  const place = header || frames.find(([, file]) => !file.startsWith(OWN_FOLDER));
  return place && `${toPath(place[1])}:${place[2]}`;
}

/**
 * Node keeps the place of a syntax error in an ES module out of reach, and shows it only if the error
 * is not caught. It also adds that place to the stack of an error that leaves a script of `node:vm`.
 */
function stackWithSource(error: SyntaxError): string {
  const original = error.stack;
  try {
    runInNewContext("throw error", { error }, { displayErrors: true });
  } catch {
    // The error is the one that was passed in.
  }
  const { stack = "" } = error;
  error.stack = original;
  return stack;
}

/** Node names the file with the import, but not the line. */
function locateImport(message: string): string | undefined {
  const [, missing, importer] = MISSING_IMPORT.exec(message) ?? [];
  if (!importer) return undefined;
  const mentions = (line: string) =>
    [...line.matchAll(/(?:from|import)\s*\(?["'](.*?)["']/g)].some(
      ([, name]) => basename(name) === basename(missing) || name.startsWith(`${missing}/`),
    );
  try {
    const index = readFileSync(toPath(importer), "utf8").split("\n").findIndex(mentions);
    return index < 0 ? undefined : `${toPath(importer)}:${index + 1}`;
  } catch {
    return undefined;
  }
}

function toPath(file: string): string {
  return file.startsWith("file:") ? fileURLToPath(file) : file;
}
