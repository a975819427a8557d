import { loadAddon } from "../base/addon.js";
import { SlotyardError } from "../base/errors.js";
import { warn } from "../base/warn.js";
import type { Backend, BackendFunctions } from "./backend.js";
import { portableFunctions } from "./portable-backend.js";

let hasWarned = false;

/**
 * Returns the requested backend. The default is the native one, or the portable one, with a
 * warning, if the addon does not load.
 */
export function chooseBackend(backend: Backend | undefined): BackendFunctions {
  if (backend === "portable") return portableFunctions;
  const addon = loadAddon();
  if (!(addon instanceof SlotyardError)) return addon.queue as BackendFunctions;
  if (backend === "native") throw addon;
  if (!hasWarned) warn(`using the portable queue, because ${addon.message}`);
  hasWarned = true;
  return portableFunctions;
}
