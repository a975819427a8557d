import { pathToFileURL } from "node:url";
import { checkFunction } from "../base/check.js";
import importFile from "../base/loading/import-file.cjs";
import { orStoreError, storeError } from "./failure.js";
import { type StoreClaim, claimFolder, readFormat } from "./folder/claim.js";
import { PREVIOUS_FORMAT } from "./format.js";
import { MemoryStore } from "./memory.js";
import { type StoreOption, checkStore, checkStoreOption, isFolder, isStore } from "./option.js";
import type { Store } from "./store.js";

export { FolderInUseError } from "./failure.js";
export { type StoreClaim, endpointFolderOf } from "./folder/claim.js";
export { canSendStoreOption, checkStoreOption, isFolder } from "./option.js";
export type { CheckedStoreOption, StoreModule, StoreOption } from "./option.js";
export type { RedisAddress, RedisStoreOptions, RedisTlsOptions } from "./redis/options.js";
export {
  isOwnFolder,
  keepFresh,
  makePrivateFolder,
  removePrivateFolder,
} from "./private-folder.js";
export { Spool } from "./streams/spool.js";
export type * from "./store.js";

/**
 * Reserves a store for one manager. The manager's main process calls this once, before any
 * {@link createStore}. A folder is created if necessary, locked, and checked for its format. Other
 * stores need no claim.
 */
export async function claimStore(option: StoreOption): Promise<StoreClaim> {
  const checked = checkStoreOption(option);
  if (isFolder(checked)) return claimFolder(checked);
  return { release: () => Promise.resolve() };
}

/**
 * Reserves a store for a restore. Unlike {@link claimStore}, this refuses a folder of the previous
 * format, because raising its marker would lock the folder's own manager out of it.
 */
export async function claimUnusedStore(option: StoreOption): Promise<StoreClaim> {
  const checked = checkStoreOption(option);
  if (isFolder(checked)) {
    const format = await orStoreError(`cannot use the folder ${checked}`, readFormat(checked));
    if (format === PREVIOUS_FORMAT)
      throw storeError(`${checked} holds a store of format ${format}; choose another folder`);
  }
  return claimStore(checked);
}

/**
 * Creates the store that `option` describes. Each process that owns partitions calls this, and must
 * then open and close the store.
 */
export async function createStore(option: StoreOption): Promise<Store> {
  const checked = checkStoreOption(option);
  if (checked === "memory") return new MemoryStore();
  // Each built-in store is loaded only when it is used, which shortens every start.
  if (typeof checked === "string")
    return new (await import("./folder/store.js")).FolderStore(checked);
  if (isStore(checked)) return checked;
  if ("module" in checked) return loadStore(checked.module);
  if ("postgres" in checked)
    return new (await import("./postgres/store.js")).PostgresStore(checked);
  return (await import("./redis/store.js")).createRedisStore(checked);
}

async function loadStore(path: string): Promise<Store> {
  const loading = importFile(pathToFileURL(path).href) as Promise<{ default: () => unknown }>;
  const module = await orStoreError(`cannot load the store module ${path}`, loading);
  const make = checkFunction(`the default export of ${path}`, module.default);
  return checkStore(`the store from ${path}`, await make());
}
