import { BlockList, isIPv6 } from "node:net";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import {
  checkBoolean,
  checkInteger,
  checkLimit,
  checkObject,
  checkString,
  outOfRange,
  wrongType,
} from "../base/check.js";
import { MAX_SET_TIMEOUT_MS } from "../base/clock.js";
import { checkToken } from "../client/options.js";
import { checkQueueSettings } from "../model/options/job-options.js";
import type { QueueSettings } from "../model/options/table.js";
import { type OptionNames, warnOfUnknown } from "../model/options/unknown-options.js";
import { PARTITIONS } from "../model/partitions.js";
import { DEFAULT_HOST, DEFAULT_PORT, parseAddress } from "../protocol/address.js";
import { DEFAULT_MAX_PAYLOAD_BYTES, checkOriginsOption } from "../protocol/server-options.js";
import { type StoreOption, canSendStoreOption, checkStoreOption } from "../store/index.js";
import { defaultJobCacheBytes, machineMemory } from "./memory/limits.js";
import { type ManagerTlsOptions, checkTls } from "./net/tls-options.js";
import type { SelectWorker } from "./select-worker.js";

/** The options of a `Manager`. All times are in milliseconds. */
export interface ManagerOptions {
  /** The TCP port. Default 1917. With 0, a free port is chosen; read it from `manager.url`. */
  port?: number | undefined;
  /** The address to bind. Default 127.0.0.1. Beyond loopback, `token` or `insecure` is required. */
  host?: string | undefined;
  /** The path of a Unix socket to listen on, instead of `port` and `host`. */
  path?: string | undefined;
  /**
   * Whether to listen. Default true. With false, the manager can be reached only through
   * `manager.handle(socket)` and the `{ manager }` option of a client or worker.
   */
  listen?: boolean | undefined;
  /** Where jobs are kept: in "memory" (the default), a folder, Redis, PostgreSQL or your own store. */
  store?: StoreOption | undefined;
  /** How many processes share the queues, from 1 to 64. Default 1, which is this process. */
  processes?: number | undefined;
  /** A secret that every client, worker and HTTP request must give. */
  token?: string | undefined;
  /** Whether the manager may listen on a non-loopback address without a `token`. Default false. */
  insecure?: boolean | undefined;
  /** The manager's certificate and key. When this is set, only TLS connections are accepted. */
  tls?: ManagerTlsOptions | undefined;
  /**
   * A function that chooses each job's worker, or the path of a module that default-exports such a
   * function. With several processes, it must be a path.
   */
  selectWorker?: SelectWorker | string | URL | undefined;
  /** The origins of other web pages that may connect, such as "https://app.example.com". */
  origins?: readonly string[] | undefined;
  /**
   * The URL at which peers and other managers reach this manager when several share a store. By
   * default it is built from the address that the manager listens on.
   */
  advertise?: string | undefined;
  /** The settings that apply to every queue that has not overridden them. */
  queueDefaults?: QueueSettings | undefined;
  /**
   * The size limit of a job's data, a result or a message, not counting streams. Default 16 MiB, at
   * most 512 MiB.
   */
  maxPayloadBytes?: number | undefined;
  /**
   * Roughly how much of each process's heap stored jobs may take. Beyond this, jobs are kept only
   * in the store until they are needed. Default 32 MiB, or less with little memory.
   */
  jobCacheBytes?: number | undefined;
  /** How many clients and workers may be connected to each process. Default 10,000. */
  maxConnections?: number | undefined;
  /** How many bytes may be buffered for one peer that reads slowly. Default 128 MiB. */
  maxUnsentBytes?: number | undefined;
  /**
   * The memory that all of the manager's processes may use, in equal shares. Near its share, a
   * process refuses new work with `ERR_FULL`. The default is the container's or machine's memory.
   */
  maxMemoryBytes?: number | undefined;
  /** How long a new connection has to complete its handshake. Default 5,000. */
  helloTimeout?: number | undefined;
  /** How long either end waits without a message before it closes a connection. Default 8,000. */
  livenessTimeout?: number | undefined;
}

/** The validated options with their defaults. With several processes, they can be sent over IPC. */
export type ManagerSettings = Readonly<ReturnType<typeof checkManagerOptions>>;

export const MANAGER_OPTIONS: OptionNames<ManagerOptions> = {
  port: true,
  host: true,
  path: true,
  listen: true,
  store: true,
  processes: true,
  token: true,
  insecure: true,
  tls: true,
  selectWorker: true,
  origins: true,
  advertise: true,
  queueDefaults: true,
  maxPayloadBytes: true,
  jobCacheBytes: true,
  maxConnections: true,
  maxUnsentBytes: true,
  maxMemoryBytes: true,
  helloTimeout: true,
  livenessTimeout: true,
};

export function checkManagerOptions(options: ManagerOptions) {
  const {
    store = "memory",
    processes = 1,
    token,
    tls,
    origins = [],
    advertise,
    queueDefaults = {},
    maxPayloadBytes = DEFAULT_MAX_PAYLOAD_BYTES,
    maxConnections = 10_000,
    maxUnsentBytes = 128 * 1024 * 1024,
    maxMemoryBytes = machineMemory(),
    helloTimeout = 5000,
    livenessTimeout = 8000,
  } = checkObject("options", options);
  warnOfUnknown("Manager", options, MANAGER_OPTIONS);
  checkLimit("maxMemoryBytes", maxMemoryBytes);
  checkInteger("processes", processes, 1, PARTITIONS);
  const { jobCacheBytes = defaultJobCacheBytes(maxMemoryBytes / processes) } = options;
  const settings = {
    listen: checkListen(options),
    store: checkStoreOption(store),
    processes,
    token: token === undefined ? undefined : checkToken(token),
    tls: tls === undefined ? undefined : checkTls(tls),
    selectWorker: checkSelectWorker(options.selectWorker),
    origins: checkOriginsOption(origins),
    advertise: advertise === undefined ? undefined : parseAddress(advertise, "advertise").url,
    queueDefaults: checkQueueSettings(queueDefaults, "queueDefaults"),
    maxPayloadBytes: checkInteger("maxPayloadBytes", maxPayloadBytes, 1, 512 * 1024 * 1024),
    jobCacheBytes: checkLimit("jobCacheBytes", jobCacheBytes, 0),
    maxConnections: checkLimit("maxConnections", maxConnections),
    maxUnsentBytes: checkLimit("maxUnsentBytes", maxUnsentBytes),
    maxMemoryBytes,
    helloTimeout: checkInteger("helloTimeout", helloTimeout, 1, MAX_SET_TIMEOUT_MS),
    livenessTimeout: checkInteger("livenessTimeout", livenessTimeout, 100, MAX_SET_TIMEOUT_MS),
  };
  if (processes > 1 && typeof settings.selectWorker === "function") {
    throw wrongType(
      "selectWorker",
      "a module's path when processes is above 1",
      settings.selectWorker,
    );
  }
  if (processes > 1 && !canSendStoreOption(settings.store)) {
    throw new TypeError("with processes above 1, a store of your own must be given as { module }");
  }
  return settings;
}

/** An address to listen on, in the form that `server.listen` takes. */
export type ListenAddress = { host: string; port: number } | { path: string };

function checkListen(options: ManagerOptions): ListenAddress | undefined {
  const {
    listen = true,
    insecure = false,
    path,
    host = DEFAULT_HOST,
    port = DEFAULT_PORT,
  } = options;
  checkBoolean("insecure", insecure);
  if (!checkBoolean("listen", listen)) return undefined;
  if (path !== undefined) {
    if ((options.port ?? options.host) === undefined)
      return { path: resolve(checkString("path", path)) };
    throw new TypeError("give either path, or port and host, not both");
  }
  if (!isLoopback(checkString("host", host)) && options.token === undefined && !insecure) {
    throw outOfRange("host", "a loopback address unless token or insecure: true is given", host);
  }
  return { host, port: checkInteger("port", port, 0, 65535) };
}

function isLoopback(host: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet("127.0.0.0", 8);
  loopback.addAddress("::1", "ipv6");
  return host === "localhost" || loopback.check(host, isIPv6(host) ? "ipv6" : "ipv4");
}

/** Validates `selectWorker`, and converts a module's path to a `file:` URL. */
function checkSelectWorker(value: unknown): SelectWorker | string | undefined {
  if (value === undefined || typeof value === "function") return value as SelectWorker | undefined;
  if (value instanceof URL) return value.href;
  if (typeof value !== "string")
    throw wrongType("selectWorker", "a function or a module's path", value);
  return value.startsWith("file:") ? value : pathToFileURL(checkString("selectWorker", value)).href;
}
