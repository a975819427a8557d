import { isBundled } from "../../base/loading/package-files.js";
import { errorCodeOf, storeError } from "../failure.js";

/** Loads the optional package `name`, which talks to `server`, or says how to install it. */
export function loadDriver<T>(server: string, name: string, load: () => T): T {
  try {
    return load();
  } catch (error) {
    const { cause } = error as Error;
    if (errorCodeOf(cause) !== "MODULE_NOT_FOUND") throw storeError(`cannot load ${name}`, cause);
    const advice = `run "npm install ${name}"${isBundled ? ", and bundle again" : ""}`;
    throw storeError(`a ${server} store needs the package ${name}; ${advice}`);
  }
}
