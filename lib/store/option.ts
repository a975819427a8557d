import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { checkFunction, checkString, wrongType } from "../base/check.js";
import { type OptionNames, warnOfUnknown } from "../model/options/unknown-options.js";
import { type PostgresStoreOptions, checkPostgresOptions } from "./postgres/options.js";
import { type RedisStoreOptions, checkRedisOptions } from "./redis/options.js";
import type { Store } from "./store.js";

/** A custom store, given as a module so that each of a manager's processes can load it. */
export interface StoreModule {
  /**
   * The path or `file:` URL of a module whose default export is a function that makes a `Store`.
   */
  readonly module: string | URL;
}

/**
 * The place where a manager keeps stored jobs: `"memory"`, a folder's path, a URL or options for Redis
 * or PostgreSQL, your own `Store`, or a module that creates one.
 */
export type StoreOption =
  string | URL | RedisStoreOptions | PostgresStoreOptions | Store | StoreModule;

/** A validated `StoreOption`. A string is either `"memory"` or an absolute path. */
export type CheckedStoreOption =
  string | RedisStoreOptions | PostgresStoreOptions | Store | { readonly module: string };

const MODULE_OPTIONS: OptionNames<StoreModule> = { module: true };

const ALLOWED_STORES = `"memory", a folder, a redis://, rediss:// or postgres:// URL, options for either, a Store or { module }`;

/**
 * Validates and normalizes the `store` option. The result is not affected by a later `chdir` and,
 * unless it is a `Store` object, can be sent as JSON. Checking the result again changes nothing.
 */
export function checkStoreOption(option: unknown): CheckedStoreOption {
  if (option instanceof URL) return checkStoreString(option.href);
  if (typeof option === "string" && option.trim() !== "") return checkStoreString(option);
  if (typeof option !== "object" || option === null || Array.isArray(option)) {
    throw wrongType("store", ALLOWED_STORES, option);
  }
  if (isStore(option)) return checkStore("store", option);
  if ("postgres" in option) return checkPostgresOptions(option);
  if (!("module" in option)) return checkRedisOptions(option);
  warnOfUnknown("store", option, MODULE_OPTIONS);
  return { module: checkModule(option.module) };
}

export function isFolder(option: CheckedStoreOption): option is string {
  return typeof option === "string" && option !== "memory";
}

/** Whether the option can be sent to a child process. A `Store` object cannot. */
export function canSendStoreOption(option: StoreOption): boolean {
  return !isStore(option);
}

const STORE_METHODS = ["open", "openPartition", "close"] as const;

/** Whether `option` has any method of a `Store`. {@link checkStore} checks that it has them all. */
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

function checkStoreString(text: string): CheckedStoreOption {
  if (text === "memory") return text;
  // A scheme has at least two characters, unlike a Windows drive letter. An unknown scheme is
  // rejected, so that a mistyped URL is not taken for a folder's name.
  const scheme = /^\s*([a-z][a-z\d+.-]+):/i.exec(text)?.[1].toLowerCase();
  // libpq's other form of a connection string must not become a folder with a password in its name.
  if (/^\s*(host|hostaddr|dbname|user)=\S*\s+\w+=/.test(text))
    throw new TypeError("store must give a PostgreSQL database as a postgres:// URL");
  if (scheme === undefined) return resolve(text);
  if (scheme === "file") return resolve(fileURLToPath(text));
  if (scheme === "redis" || scheme === "rediss") return checkRedisOptions({ url: text });
  if (scheme === "postgres" || scheme === "postgresql")
    return checkPostgresOptions({ postgres: text });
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
