import { SlotyardError } from "../base/errors.js";
import type { Backend, StorageFactory } from "./storage.js";
import { portableFactory } from "./portable-storage.js";

/** Returns the portable backend, the only one in a browser. Throws if `"native"` is requested. */
export function chooseStorageFactory(backend: Backend | undefined): StorageFactory {
  if (backend !== "native") return portableFactory;
  throw new SlotyardError("ERR_NO_ADDON", 'a browser has no addon; use the "portable" backend');
}
