import { SlotyardError } from "../base/errors.js";
import type { Backend, BackendFunctions } from "./backend.js";
import { portableFunctions } from "./portable-backend.js";

/** Returns the portable backend, the only one in a browser. Throws if `"native"` is requested. */
export function chooseBackend(backend: Backend | undefined): BackendFunctions {
  if (backend !== "native") return portableFunctions;
  throw new SlotyardError("ERR_NO_ADDON", 'a browser has no addon; use the "portable" backend');
}
