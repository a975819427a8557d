// The options that Redis and PostgreSQL have in common, and the checks that both use. A checked value
// can be sent as JSON to a manager's other processes, and no error shows a secret.
import { checkBoolean, checkInteger, checkObject, checkString } from "../../base/check.js";
import { refuseUnknown } from "../../model/options/unknown-options.js";

/** TLS settings for a database server, as in `tls.connect`. Certificates and keys are PEM. */
export interface StoreTlsOptions {
  readonly ca?: string | Uint8Array;
  readonly cert?: string | Uint8Array;
  readonly key?: string | Uint8Array;
  readonly passphrase?: string;
  readonly servername?: string;
  readonly rejectUnauthorized?: boolean;
}

/** The time limits of a store that several managers share. */
export interface SharedStoreOptions {
  /**
   * The milliseconds for which an unresponsive manager keeps its partitions. The default is 5,000.
   */
  readonly leaseTime?: number;
  /**
   * The milliseconds to wait for the server, at startup and for each request. The default is 5,000.
   */
  readonly timeout?: number;
}

type FieldCheck = (name: string, value: unknown) => unknown;
export type FieldChecks<Options> = Record<keyof Options, FieldCheck>;

const ONE_DAY = 86_400_000;

export const SHARED_STORE_DEFAULTS = { leaseTime: 5000, timeout: 5000 } as const;

export const SHARED_STORE_CHECKS: FieldChecks<SharedStoreOptions> = {
  leaseTime: (name, value) => checkInteger(name, value, 100, ONE_DAY),
  timeout: (name, value) => checkInteger(name, value, 10, ONE_DAY),
};

const TLS_CHECKS: FieldChecks<StoreTlsOptions> = {
  ca: checkPem,
  cert: checkPem,
  key: checkPem,
  passphrase: checkSecret,
  servername: checkString,
  rejectUnauthorized: checkBoolean,
};

/** Returns a copy of the fields that are set, each checked. An unknown field is an error. */
export function checkFields(
  name: string,
  given: unknown,
  checks: Record<string, FieldCheck>,
): object {
  const fields = checkObject(name, given) as Record<string, unknown>;
  refuseUnknown(name, fields, checks);
  // `pg` makes the `key` of any TLS options that it is given non-enumerable, so each name is asked for.
  const set = Object.keys(checks).filter((key) => fields[key] !== undefined);
  return Object.fromEntries(set.map((key) => [key, checks[key](`${name}.${key}`, fields[key])]));
}

export function checkTls(name: string, value: unknown): boolean | StoreTlsOptions {
  return typeof value === "boolean" ? value : checkFields(name, value, TLS_CHECKS);
}

export function checkSecret(name: string, value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw new TypeError(`${name} must be a string that is not empty`);
}

export function formatAddress({ host, port }: { host: string; port: number }): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

function checkPem(name: string, value: unknown): string {
  return checkSecret(name, value instanceof Uint8Array ? Buffer.from(value).toString() : value);
}
