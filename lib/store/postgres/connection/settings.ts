import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { checkInteger } from "../../../base/check.js";
import { DEFAULT_SCHEMA } from "../../../model/postgres-schema.js";
import {
  SHARED_STORE_DEFAULTS,
  type StoreTlsOptions,
  formatAddress,
} from "../../shared/options.js";
import type { PostgresConnectionOptions, PostgresStoreOptions } from "../options.js";
import { type ConnectionParameters, parametersFromEnvironment, parsePostgresUrl } from "./url.js";

export interface PostgresHost {
  /** The name that the server's certificate must have, or the folder of a Unix socket. */
  readonly host: string;
  /** Where to connect. This differs from `host` only with the parameter `hostaddr`. */
  readonly address: string;
  readonly port: number;
}

/** Validated options, merged with the environment and the defaults. */
export interface PostgresSettings {
  readonly hosts: readonly PostgresHost[];
  readonly user: string;
  readonly database: string;
  readonly parameters: ConnectionParameters;
  /** The `ssl` option of `pg`, which replaces `sslmode` and the parameters that go with it. */
  readonly ssl: boolean | StoreTlsOptions | undefined;
  readonly schema: string;
  readonly connections: number;
  readonly leaseTime: number;
  readonly timeout: number;
}

const DEFAULT_PORT = 5432;
/** libpq's default is chosen when it is built: this folder on Linux distributions, or else /tmp. */
const PACKAGED_SOCKET_FOLDER = "/var/run/postgresql";

export function settingsOf({ postgres, ...options }: PostgresStoreOptions): PostgresSettings {
  const given: PostgresConnectionOptions =
    typeof postgres === "string" || postgres instanceof URL
      ? { connectionString: String(postgres) }
      : postgres;
  const { connectionString, ssl, port, database, ...sameNames } = given;
  const fromUrl = connectionString ? parsePostgresUrl(connectionString, "store") : {};
  const parameters: ConnectionParameters = {
    ...parametersFromEnvironment(),
    ...sameNames,
    ...(port && { port: String(port) }),
    ...(database && { dbname: database }),
    ...fromUrl,
  };
  const user = parameters.user ?? userInfo().username;
  return {
    hosts: hostsOf(parameters),
    user,
    database: parameters.dbname ?? user,
    parameters,
    ssl: fromUrl.sslmode ? undefined : ssl,
    schema: DEFAULT_SCHEMA,
    connections: 4,
    ...SHARED_STORE_DEFAULTS,
    ...options,
  };
}

/** Describes the database for a message. The result never contains a password. */
export function describePostgres({ hosts, database }: PostgresSettings): string {
  return `the PostgreSQL database "${database}" at ${hosts.map(formatAddress).join(", ")}`;
}

export function describeSchema(settings: PostgresSettings): string {
  return `the schema "${settings.schema}" of ${describePostgres(settings)}`;
}

function hostsOf(parameters: ConnectionParameters): PostgresHost[] {
  const [names, addresses, ports] = [parameters.host, parameters.hostaddr, parameters.port].map(
    (list) => list?.split(",") ?? [],
  );
  const count = Math.max(names.length, addresses.length, 1);
  const isUneven = [names, addresses].some(({ length }) => length > 0 && length !== count);
  if (isUneven || (ports.length > 1 && ports.length !== count))
    throw new TypeError("the store's lists of host, hostaddr and port must have the same length");
  return Array.from({ length: count }, (_, i) => {
    const host = names[i] || addresses[i] || defaultHost();
    const port = Number(ports[ports.length > 1 ? i : 0] || DEFAULT_PORT);
    const address = addresses[i] || host;
    return { host, address, port: checkInteger("the store's port", port, 1, 65535) };
  });
}

function defaultHost(): string {
  if (process.platform === "win32") return "localhost";
  return existsSync(PACKAGED_SOCKET_FOLDER) ? PACKAGED_SOCKET_FOLDER : "/tmp";
}
