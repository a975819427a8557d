import { SlotyardError } from "../base/errors.js";
import type { Backend, Engine } from "./storage.js";
import { portable } from "./portable-storage.js";

/** The backend that was asked for, or else the only one that a browser has. */
export function chooseEngine(backend: Backend | undefined): Engine {
  if (backend !== "native") return portable;
  throw new SlotyardError("ERR_NO_ADDON", 'a browser has no addon; use the "portable" backend');
}
