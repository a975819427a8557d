import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { SlotyardError, messageOf } from "./errors.js";

/** The exports of the native addon. Each `unknown` part is typed by the folder that uses it. */
export interface Addon {
  readonly heaps: unknown;
  readonly queue: unknown;
  readonly socket: unknown;
  trimMemory(): void;
}

let cachedAddon: Addon | SlotyardError | undefined;

/** Returns the addon, or an `ERR_NO_ADDON` error that says why it is missing and how to get it. */
export function loadAddon(): Addon | SlotyardError {
  return (cachedAddon ??= requireAddon());
}

function requireAddon(): Addon | SlotyardError {
  if (process.env.SLOTYARD_NO_ADDON) {
    return new SlotyardError("ERR_NO_ADDON", "the addon is turned off; unset SLOTYARD_NO_ADDON");
  }
  try {
    const find = createRequire(import.meta.url)("node-gyp-build") as (root: string) => Addon;
    return find(fileURLToPath(new URL("../..", import.meta.url)));
  } catch (cause) {
    const [reason] = messageOf(cause).split("\n");
    return new SlotyardError(
      "ERR_NO_ADDON",
      `slotyard's addon did not load (${reason}); install a C++ compiler, make and Python, ` +
        `then run "npm rebuild slotyard"`,
      { cause },
    );
  }
}
