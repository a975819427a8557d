import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { checkFunction, checkString, wrongType } from "../base/check.js";
import { type OptionNames, warnOfUnknown } from "../model/options/unknown-options.js";
import { type RedisStoreOptions, checkRedisOptions } from "./redis/options.js";
import type { Store } from "./store.js";

/** A store of your own, in a form that each of a manager's processes can load for itself. */
export interface StoreModule {
  /** The path or `file:` URL of a module whose default export is a function that makes a `Store`. */
  readonly module: string | URL;
}

/**
 * Where a manager keeps stored jobs: `"memory"`, a folder's path, a `redis://` or `rediss://` URL,
 * options for Redis, a `Store` of your own, or the module that makes one.
 */
export type StoreOption = string | URL | RedisStoreOptions | Store | StoreModule;

/** An option after its check: `"memory"` or an absolute path if it is a string. */
export type CheckedStoreOption = string | RedisStoreOptions | Store | { readonly module: string };

const MODULE_OPTIONS: OptionNames<StoreModule> = { module: true };

const ALLOWED_STORES = `"memory", a folder, a redis:// or rediss:// URL, Redis options, a Store or { module }`;

/**
 * Throws if `option` names no store. Otherwise returns it in a form that no later `chdir` affects
 * and that, unless it is a `Store` object, survives JSON. Checking that form again changes nothing.
 */
export function checkStoreOption(option: unknown): CheckedStoreOption {
  if (option instanceof URL) return checkStoreString(option.href);
  if (typeof option === "string" && option.trim() !== "") return checkStoreString(option);
  if (typeof option !== "object" || option === null || Array.isArray(option)) {
    throw wrongType("store", ALLOWED_STORES, option);
  }
  if (isStore(option)) return checkStore("store", option);
  if (!("module" in option)) return checkRedisOptions(option);
  warnOfUnknown("store", option, MODULE_OPTIONS);
  return { module: checkModule(option.module) };
}

/** Whether a child process can be told of this store. A `Store` object lives in one process only. */
export function canSendStoreOption(option: StoreOption): boolean {
  return !isStore(option);
}

const STORE_METHODS = ["open", "openPartition", "close"] as const;

/** Whether this is meant as a `Store`; {@link checkStore} says if it is a whole one. */
export function isStore(option: unknown): option is Store {
  return (
    typeof option === "object" && option !== null && STORE_METHODS.some((name) => name in option)
  );
}

export function checkStore(name: string, store: unknown): Store {
  if (!isStore(store)) throw wrongType(name, "a Store", store);
  for (const method of STORE_METHODS)
    checkFunction(`${name}.${method}`, Reflect.get(store, method));
  return store;
}

function checkStoreString(text: string): string | RedisStoreOptions {
  if (text === "memory") return text;
  // A scheme has two letters or more, unlike a Windows drive. A mistyped URL is no folder's name.
  const scheme = /^\s*([a-z][a-z\d+.-]+):/i.exec(text)?.[1].toLowerCase();
  if (scheme === undefined) return resolve(text);
  if (scheme === "file") return resolve(fileURLToPath(text));
  if (scheme === "redis" || scheme === "rediss") return checkRedisOptions({ url: text });
  // The rest of the URL is left out, since it may hold a password.
  throw new TypeError(
    `store must be ${ALLOWED_STORES}; got a URL that starts with "${scheme}:". ` +
      `For a folder of that name, put "./" before it`,
  );
}

function checkModule(module: unknown): string {
  const text = module instanceof URL ? module.href : checkString("store.module", module);
  if (text.startsWith("file:")) return fileURLToPath(text);
  return resolve(text);
}
