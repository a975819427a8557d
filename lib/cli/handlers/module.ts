import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { describe } from "../../base/check.js";
import { messageOf } from "../../base/errors.js";
import { type Handler, type HandlerMap, toHandler } from "../../client/worker/handlers.js";
import { usageError } from "../exit.js";
import { systemReason } from "../flags/files.js";
import { locateLoadError } from "./error-location.js";

interface ModuleExports {
  default?: unknown;
}

/**
 * Loads the default export of an ES or CommonJS module. `path` is relative to the current folder.
 */
export async function loadHandler(path: string): Promise<Handler> {
  await stat(path).catch((error: unknown) => {
    const advice = "to run a program, put -- before it";
    throw usageError(`cannot load ${path}: ${systemReason(error)}; ${advice}`, error);
  });
  const exports = (await import(pathToFileURL(resolve(path)).href).catch((error: unknown) => {
    const place = locateLoadError(error);
    throw usageError(
      `cannot load ${path}: ${messageOf(error)}${place ? ` (at ${place})` : ""}`,
      error,
    );
  })) as ModuleExports;
  // When `export default` is compiled to CommonJS, the handler is at `default.default`.
  const found = [exports.default, (exports.default as ModuleExports | null | undefined)?.default];
  const handler = found.find((each) => typeof each === "function");
  if (handler) return handler as Handler;
  const map = found.findLast((each) => typeof each === "object" && each !== null);
  if (map && Object.values(map).some((each) => typeof each === "function"))
    return toHandler(map as HandlerMap);
  throw usageError(
    `the default export of ${path} must be a function, or an object of functions; got ${describe(found[0])}`,
  );
}
