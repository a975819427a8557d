import { type Command, Option } from "commander";
import { parseExactJson } from "../../base/json/exact-json.js";
import type { ManagerOptions, ManagerTlsOptions, StoreOption } from "../../index.js";
import { fromEnvironment } from "../../base/environment.js";
import { usageError } from "../exit.js";
import { type TokenFlags, addTokenFlags, readToken } from "./connection.js";
import { readText, readTextIfNamed } from "./files.js";
import { addQueueSettingFlags, readQueueSettings } from "./queue-settings.js";
import { parseCount, parseDuration, collectRepeated, parseSize } from "./values.js";

export interface StoreFlags {
  store?: string;
  storeFile?: string;
}

/** The flags of `start`. The inherited fields are named after their manager options. */
export interface ManagerFlags
  extends TokenFlags, StoreFlags, Omit<ManagerOptions, "token" | "store"> {
  origin?: string[];
  certFile?: string;
  keyFile?: string;
  caFile?: string;
  requestCert?: boolean;
}

const DEFAULT_STORE = "./slotyard-data";

export function addStoreFlags(command: Command, description: string): Command {
  return command
    .option("-s, --store <store>", description)
    .addOption(
      new Option(
        "--store-file <path>",
        "a JSON file of store options, instead of --store",
      ).conflicts("store"),
    );
}

export function addManagerFlags(command: Command): Command {
  command
    .option("-p, --port <port>", "the port; 0 picks a free one (default: 1917)", parseCount)
    .option(
      "--host <host>",
      "the address to listen on; any but loopback needs a token (default: 127.0.0.1)",
    )
    .addOption(
      new Option("--path <path>", "listen on this Unix socket instead of a port").conflicts([
        "port",
        "host",
      ]),
    );
  addStoreFlags(
    command,
    `a folder, a redis:// or postgres:// URL, or "memory" (env: SLOTYARD_STORE, default: ${DEFAULT_STORE})`,
  )
    .option(
      "--processes <n>",
      "how many processes share the queues, up to 64 (default: 1)",
      parseCount,
    )
    .option(
      "--advertise <url>",
      "the URL at which others reach this manager, when several managers share a store",
    )
    .option("--select-worker <module>", "a module whose default export picks each job's worker")
    .optionsGroup("Security:");
  addTokenFlags(command)
    .option("--insecure", "allow a non-loopback address without a token")
    .option("--cert-file <path>", "a PEM certificate; only TLS is then accepted")
    .option(
      "--key-file <path>",
      "the certificate's private key (passphrase: env SLOTYARD_KEY_PASSPHRASE)",
    )
    .option(
      "--ca-file <path>",
      "the authorities to trust for the certificates of other managers and of clients",
    )
    .option("--request-cert", "refuse clients without a certificate that --ca-file trusts")
    .option(
      "--origin <origin>",
      "a web origin whose pages may connect; repeatable",
      collectRepeated,
    )
    .optionsGroup("Limits:")
    .option(
      "--max-payload-bytes <size>",
      "the maximum size of a job's data or result (default: 16MiB)",
      parseSize,
    )
    .option(
      "--job-cache-bytes <size>",
      "how much of each process's heap stored jobs may take (default: 32MiB, or less with little memory)",
      parseSize,
    )
    .option(
      "--max-connections <n>",
      "the maximum number of connections to each process (default: 10000)",
      parseCount,
    )
    .option(
      "--max-unsent-bytes <size>",
      "the maximum output to buffer for a slow client or worker (default: 128MiB)",
      parseSize,
    )
    .option(
      "--max-memory-bytes <size>",
      "refuse new work near this much memory, over all processes (default: the container's or machine's)",
      parseSize,
    )
    .option(
      "--hello-timeout <time>",
      "how long a new connection has to complete its handshake (default: 5s)",
      parseDuration,
    )
    .option(
      "--liveness-timeout <time>",
      "close a connection after this long without a message (default: 8s)",
      parseDuration,
    )
    .optionsGroup("Default limits for each queue:");
  return addQueueSettingFlags(command);
}

export async function readManagerOptions(flags: ManagerFlags): Promise<ManagerOptions> {
  const { port, host, path, processes, insecure, selectWorker, advertise } = flags;
  const { maxPayloadBytes, maxConnections, maxUnsentBytes, helloTimeout, livenessTimeout } = flags;
  return {
    ...{ port, host, path, processes, insecure, selectWorker, advertise },
    ...{ maxPayloadBytes, maxConnections, maxUnsentBytes, helloTimeout, livenessTimeout },
    store: await readStore(flags, DEFAULT_STORE),
    jobCacheBytes: flags.jobCacheBytes,
    token: await readToken(flags),
    tls: await readTls(flags),
    origins: flags.origin,
    maxMemoryBytes: flags.maxMemoryBytes,
    queueDefaults: readQueueSettings(flags),
  };
}

export async function readStore(
  { store, storeFile }: StoreFlags,
  fallback?: string,
): Promise<StoreOption> {
  if (storeFile === undefined) {
    const named = store ?? fromEnvironment("SLOTYARD_STORE") ?? fallback;
    if (named === undefined) throw usageError("name a store with --store or --store-file");
    return named;
  }
  const text = await readText(storeFile);
  try {
    return parseExactJson(text) as StoreOption;
  } catch {
    // The parser's message quotes the text, which may hold a password.
    throw usageError(`${storeFile} is not valid JSON`);
  }
}

async function readTls(flags: ManagerFlags): Promise<ManagerTlsOptions | undefined> {
  const { certFile, keyFile, caFile, requestCert } = flags;
  if ((certFile ?? keyFile ?? caFile ?? requestCert) === undefined) return undefined;
  if (certFile === undefined || keyFile === undefined) {
    throw usageError("TLS needs both --cert-file and --key-file");
  }
  // Without --ca-file, the manager would accept any certificate from a public authority.
  if (requestCert && caFile === undefined) throw usageError("--request-cert needs --ca-file");
  return {
    cert: await readText(certFile),
    key: await readText(keyFile),
    passphrase: process.env.SLOTYARD_KEY_PASSPHRASE,
    ca: await readTextIfNamed(caFile),
    requestCert,
  };
}
