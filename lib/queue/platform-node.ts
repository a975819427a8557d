import { loadAddon } from "../base/addon.js";
import { SlotyardError } from "../base/errors.js";
import { warn } from "../base/warn.js";
import type { QueueAddon } from "./native-bucket-queue.js";
import { NativeStorage } from "./native-storage.js";
import type { Backend, StorageFactory } from "./storage.js";
import { portableFactory } from "./portable-storage.js";

let defaultFactory: StorageFactory | undefined;

/**
 * Returns the requested backend. The default is the native one, or the portable one, with a
 * warning, if the addon does not load.
 */
export function chooseStorageFactory(backend: Backend | undefined): StorageFactory {
  if (backend === "portable") return portableFactory;
  const addon = loadAddon();
  if (!(addon instanceof SlotyardError)) {
    const functions = addon.queue as QueueAddon;
    return (defaultFactory ??= { backend: "native", create: () => new NativeStorage(functions) });
  }
  if (backend === "native") throw addon;
  if (!defaultFactory) warn(`using the portable queue, because ${addon.message}`);
  return (defaultFactory = portableFactory);
}
