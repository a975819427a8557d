import { checkInteger, checkObject, checkString } from "../../base/check.js";
import { warnOfUnknown } from "../../model/options/unknown-options.js";
import { checkIdentifier } from "../../model/postgres-schema.js";
import {
  type FieldChecks,
  SHARED_STORE_CHECKS,
  type StoreTlsOptions,
  type SharedStoreOptions,
  checkFields,
  checkSecret,
  checkTls,
} from "../shared/options.js";
import { parsePostgresUrl } from "./connection/url.js";

/** The options of `pg` that say where and how to connect. Any others are ignored with a warning. */
export interface PostgresConnectionOptions {
  /** A URL, whose parts take precedence over the other options. */
  readonly connectionString?: string | undefined;
  /** A host's name or address, or the folder of a Unix socket. */
  readonly host?: string | undefined;
  readonly port?: number | undefined;
  readonly user?: string | undefined;
  readonly password?: string | undefined;
  readonly database?: string | undefined;
  /** Requires TLS, and verifies the server's certificate unless `rejectUnauthorized` is false. */
  readonly ssl?: boolean | StoreTlsOptions | undefined;
  readonly application_name?: string | undefined;
  /** Command-line options for the server's process, such as `-c work_mem=16MB`. */
  readonly options?: string | undefined;
}

/** A PostgreSQL store. */
export interface PostgresStoreOptions extends SharedStoreOptions {
  /** A `postgres://` URL, which means what it means to libpq, or options as for `pg`. */
  readonly postgres: string | URL | PostgresConnectionOptions;
  /** Managers with the same database and schema serve the same queues. The default is `"slotyard"`. */
  readonly schema?: string | undefined;
  /** The most connections that each process opens for jobs and streams. The default is 4. */
  readonly connections?: number | undefined;
}

const CONNECTION_CHECKS: FieldChecks<PostgresConnectionOptions> = {
  connectionString: checkUrl,
  host: checkString,
  port: (name, value) => checkInteger(name, value, 1, 65535),
  user: checkString,
  password: checkSecret,
  database: checkString,
  ssl: checkTls,
  application_name: checkString,
  options: checkString,
};

const POSTGRES_CHECKS: FieldChecks<PostgresStoreOptions> = {
  postgres: checkConnection,
  schema: checkIdentifier,
  connections: (name, value) => checkInteger(name, value, 1, 64),
  ...SHARED_STORE_CHECKS,
};

/**
 * Validates the options, and returns a copy that can be sent as JSON. No error shows a password.
 */
export function checkPostgresOptions(given: { postgres: unknown }): PostgresStoreOptions {
  // This is most often an environment variable that is not set.
  if (given.postgres === undefined) checkUrl("store.postgres", undefined);
  return checkFields("store", given, POSTGRES_CHECKS) as PostgresStoreOptions;
}

function checkConnection(name: string, value: unknown): string | PostgresConnectionOptions {
  if (typeof value !== "object" || value instanceof URL) return checkUrl(name, value);
  const given = checkObject(name, value) as Record<string, unknown>;
  // With no option that it knows, this would connect to whichever database is the default.
  if (typeof given.query === "function")
    throw new TypeError(`${name} must be a URL or options; a manager opens its own connections`);
  warnOfUnknown(name, given, CONNECTION_CHECKS);
  const known = Object.keys(CONNECTION_CHECKS).map((key) => [key, given[key]]);
  return checkFields(name, Object.fromEntries(known), CONNECTION_CHECKS);
}

function checkUrl(name: string, value: unknown): string {
  const text = value instanceof URL ? value.href : checkString(name, value);
  parsePostgresUrl(text, name);
  return text;
}
