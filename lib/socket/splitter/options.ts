import type { Socket } from "node:net";
import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import {
  checkDuration,
  checkFunction,
  checkInteger,
  checkLimit,
  checkObject,
  checkString,
  wrongType,
} from "../../base/check.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import { serializeOrThrow } from "./meta.js";

/** Where a socket goes. With neither `key` nor `process`, it goes to the least busy process. */
export interface Route<Meta = unknown> {
  /** Sockets with equal keys go to the same process, as long as `processes` stays the same. */
  key?: string | number | Uint8Array;
  /** The index of a process, from 0. */
  process?: number;
  /**
   * A value that the child gets with the socket: anything `structuredClone` accepts, up to 1 MiB.
   */
  meta?: Meta;
}

/** The second argument of `route`. */
export interface RouteContext {
  /** Aborts when `routeTimeout` passes or the splitter closes. */
  readonly signal: AbortSignal;
}

/**
 * Decides where a socket goes, or returns `null` to close it. The function may use exact reads on
 * the socket, and may write to it.
 */
export type Router<Meta = unknown> = (
  socket: Socket,
  context: RouteContext,
) => Route<Meta> | null | undefined | PromiseLike<Route<Meta> | null | undefined>;

/** Options of a `Splitter`. Times are in milliseconds, and `Infinity` means no limit. */
export interface SplitterOptions<Meta = unknown> {
  /** The module that each child runs: a file URL, or a path relative to the working directory. */
  module: string | URL;
  /** The number of child processes. By default, one for each core. */
  processes?: number;
  /** By default, every socket goes to the least busy process. */
  route?: Router<Meta>;
  /**
   * A value that each child gets from `receiveSetup`. The value is cloned each time a child starts,
   * and is not passed through argv or the environment.
   */
  data?: unknown;
  /**
   * Node's options for the children. The default is this process's options, without those that suit
   * only one process, such as `--inspect`.
   */
  execArgv?: readonly string[];
  /** The children's environment. The default is `process.env`. */
  env?: Readonly<Partial<Record<string, string>>>;
  /** How long `route` may take. Default 10,000. */
  routeTimeout?: number;
  /** How long a routed socket may wait for its child to take it. Default 10,000. */
  handoffTimeout?: number;
  /** How long a child may take to call `receiveSockets`. Default 30,000. */
  startTimeout?: number;
  /** How long a child may take to exit after `close()`, before it is killed. Default 5,000. */
  closeTimeout?: number;
  /** The wait before a restart, which doubles while a child keeps exiting. Default 50. */
  restartDelay?: number;
  /**
   * The longest wait before a restart. Once a child has stayed ready for this long, its wait is
   * reset to `restartDelay`. Default 5,000.
   */
  maxRestartDelay?: number;
  /** How many sockets may be sent to one child and not yet acknowledged. Default 256. */
  maxInFlight?: number;
  /**
   * How many sockets may wait for one child beyond `maxInFlight`. Any more fail with `ERR_FULL`.
   * Default 10,000.
   */
  maxWaiting?: number;
}

/** Where a splitter listens: on a TCP port, by default on 127.0.0.1, or on a Unix socket. */
export type ListenOptions =
  { port: number; host?: string; backlog?: number } | { path: string; backlog?: number };

/** The options, checked and with their defaults. */
export type SplitterSettings = Readonly<ReturnType<typeof toSettings>>;

const SPLITTER_OPTIONS: OptionNames<SplitterOptions> = {
  module: true,
  processes: true,
  route: true,
  data: true,
  execArgv: true,
  env: true,
  routeTimeout: true,
  handoffTimeout: true,
  startTimeout: true,
  closeTimeout: true,
  restartDelay: true,
  maxRestartDelay: true,
  maxInFlight: true,
  maxWaiting: true,
};
const LISTEN_OPTIONS = { port: true, host: true, path: true, backlog: true };

export function toSettings(options: SplitterOptions) {
  const {
    module,
    processes = availableParallelism(),
    route = () => undefined,
    data,
    execArgv,
    env = process.env,
    routeTimeout = 10_000,
    handoffTimeout = 10_000,
    startTimeout = 30_000,
    closeTimeout = 5_000,
    restartDelay = 50,
    maxRestartDelay = 5_000,
    maxInFlight = 256,
    maxWaiting = 10_000,
  } = checkObject("options", options);
  warnOfUnknown("Splitter", options, SPLITTER_OPTIONS);
  serializeOrThrow("data", data);
  return {
    module: toPath(module),
    processes: checkInteger("processes", processes, 1, 1024),
    route: checkFunction<Router>("route", route),
    data,
    execArgv: execArgv === undefined ? undefined : checkStrings("execArgv", execArgv),
    env: checkObject("env", env),
    routeTimeout: checkDuration("routeTimeout", routeTimeout),
    handoffTimeout: checkDuration("handoffTimeout", handoffTimeout),
    startTimeout: checkDuration("startTimeout", startTimeout),
    closeTimeout: checkDuration("closeTimeout", closeTimeout),
    restartDelay: checkDuration("restartDelay", restartDelay),
    maxRestartDelay: checkDuration("maxRestartDelay", maxRestartDelay),
    maxInFlight: checkLimit("maxInFlight", maxInFlight),
    maxWaiting: checkLimit("maxWaiting", maxWaiting, 0),
  };
}

/** Validates `options`, and returns the options to pass to `net.Server`'s `listen`. */
export function checkListenOptions(options: ListenOptions): ListenOptions {
  const given: Record<string, unknown> = checkObject("options", options);
  warnOfUnknown("listen", given, LISTEN_OPTIONS);
  const { path, port, host = "127.0.0.1" } = given;
  const backlog =
    given.backlog === undefined ? undefined : checkInteger("backlog", given.backlog, 1);
  if (path !== undefined) return { path: checkString("path", path), backlog };
  return { port: checkInteger("port", port, 0, 0xffff), host: checkString("host", host), backlog };
}

function toPath(module: unknown): string {
  if (module instanceof URL) return fileURLToPath(module);
  if (typeof module !== "string" || module === "") {
    throw wrongType("module", "a path or a file URL", module);
  }
  return module.startsWith("file:") ? fileURLToPath(module) : resolve(module);
}

function checkStrings(name: string, value: unknown): string[] {
  if (!Array.isArray(value)) throw wrongType(name, "an array of strings", value);
  return value.map((each, i) => checkString(`${name}[${i}]`, each));
}
