// Finds the password and the TLS settings for a connection, as libpq does. The files are read for each
// connection, so a renewed certificate or password is used without a restart.
import { readFile, stat } from "node:fs/promises";
import { isIP } from "node:net";
import { homedir } from "node:os";
import { join } from "node:path";
import { type ConnectionOptions, type SecureVersion, checkServerIdentity } from "node:tls";
import { ignore } from "../../../base/async/deferred.js";
import { orStoreError, storeError } from "../../failure.js";
import type { PostgresHost, PostgresSettings } from "./settings.js";
import type { ConnectionParameters } from "./url.js";

/** One way to connect: with these TLS options, or with no TLS. */
export type TlsChoice = ConnectionOptions | false;

const PASSWORD_LINE =
  /^((?:\\.|[^:\\])*):((?:\\.|[^:\\])*):((?:\\.|[^:\\])*):((?:\\.|[^:\\])*):((?:\\.|[^:\\])*)/;
const GROUP_AND_OTHERS = 0o077;

/** Returns the ways to connect to `host`, in the order in which they should be tried. */
export async function tlsChoicesFor(
  { parameters, ssl }: PostgresSettings,
  { host }: PostgresHost,
): Promise<TlsChoice[]> {
  if (ssl !== undefined) return [ssl && { ...(ssl !== true && (ssl as ConnectionOptions)) }];
  const trustsSystem = parameters.sslrootcert === "system";
  const mode = parameters.sslmode ?? (trustsSystem ? "verify-full" : "prefer");
  // Anyone can get a certificate for some name from a public authority.
  if (trustsSystem && mode !== "verify-full")
    throw storeError("sslrootcert=system needs sslmode=verify-full");
  if (mode === "disable" || host.startsWith("/")) return [false];

  const ca = trustsSystem ? undefined : await readTlsFile(parameters, "sslrootcert", "root.crt");
  if (mode.startsWith("verify") && !ca && !trustsSystem) {
    throw storeError(
      `sslmode=${mode} needs the certificates to trust; name their file in sslrootcert, or give ` +
        `sslrootcert=system for the public authorities`,
    );
  }
  const cert = await readTlsFile(parameters, "sslcert", "postgresql.crt");
  const tls: ConnectionOptions = {
    ca,
    crl: ca && (await readTlsFile(parameters, "sslcrl", "root.crl")),
    cert,
    key: cert && (await readTlsFile(parameters, "sslkey", "postgresql.key")),
    passphrase: parameters.sslpassword,
    minVersion: parameters.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: parameters.ssl_max_protocol_version as SecureVersion | undefined,
    servername: isIP(host) ? undefined : host,
    // Every mode verifies the certificate's issuer once there are certificates to trust.
    rejectUnauthorized: trustsSystem || ca !== undefined,
    checkServerIdentity: (_, certificate) =>
      mode === "verify-full" ? checkServerIdentity(host, certificate) : undefined,
  };
  if (mode === "allow") return [false, tls];
  return mode === "prefer" ? [tls, false] : [tls];
}

/** Returns the password from the settings, or else from the first matching line of the password file. */
export async function passwordFor(
  { parameters, database, user }: PostgresSettings,
  { host, port }: PostgresHost,
): Promise<string> {
  if (parameters.password) return parameters.password;
  const path = parameters.passfile ?? join(homedir(), ".pgpass");
  const mode = (await stat(path).catch(ignore))?.mode;
  const isExposed = mode !== undefined && process.platform !== "win32" && mode & GROUP_AND_OTHERS;
  const text = isExposed ? "" : await readFile(path, "utf8").catch(() => "");
  const wanted = [[host, host.startsWith("/") && "localhost"], [String(port)], [database], [user]];
  const unescape = (field: string) => field.replace(/\\(.)/g, "$1");
  for (const line of text.split(/\r?\n/)) {
    const fields = PASSWORD_LINE.exec(line)?.slice(1);
    if (fields && wanted.every((any, i) => fields[i] === "*" || any.includes(unescape(fields[i]))))
      return unescape(fields[wanted.length]);
  }
  throw storeError(
    `PostgreSQL at ${host} asks for the password of "${user}"; give it in the store's URL, in ` +
      `PGPASSWORD or in ${path}${isExposed ? ", which only its owner may be able to read" : ""}`,
  );
}

/** A file that a parameter names must exist, whereas the default file is optional. */
async function readTlsFile(
  parameters: ConnectionParameters,
  keyword: keyof ConnectionParameters,
  defaultName: string,
): Promise<string | undefined> {
  const path = parameters[keyword];
  if (path) return orStoreError(`cannot read the store's ${keyword}`, readFile(path, "utf8"));
  return readFile(join(homedir(), ".postgresql", defaultName), "utf8").catch(() => undefined);
}
