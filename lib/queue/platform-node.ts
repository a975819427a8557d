import { loadAddon } from "../base/addon.js";
import { SlotyardError } from "../base/errors.js";
import { warn } from "../base/warn.js";
import type { QueueAddon } from "./native-bucket-queue.js";
import { NativeOrder } from "./native-storage.js";
import type { Backend, Engine } from "./storage.js";
import { portable } from "./portable-storage.js";

let fastest: Engine | undefined;

/** The backend that was asked for, or else the addon's, or else the portable one with a warning. */
export function chooseEngine(backend: Backend | undefined): Engine {
  if (backend === "portable") return portable;
  const addon = loadAddon();
  if (!(addon instanceof SlotyardError)) {
    const functions = addon.queue as QueueAddon;
    return (fastest ??= { backend: "native", createOrder: () => new NativeOrder(functions) });
  }
  if (backend === "native") throw addon;
  if (!fastest) warn(`using the portable queue, because ${addon.message}`);
  return (fastest = portable);
}
