import { resolve } from "node:path";
import type { Command } from "commander";
import type { Manager, ManagerOptions, StoreOption } from "../../index.js";
import { CommandError, ExitCode, causeCodeOf, usageError } from "../exit.js";
import { systemReason } from "../flags/files.js";
import { type ManagerFlags, addManagerFlags, readManagerOptions } from "../flags/manager.js";
import { parseDuration } from "../flags/values.js";
import { logEvents, logSummaries } from "../manager-log.js";
import { waitForStopSignal } from "../signals.js";
import { Log } from "../terminal/log.js";

type StartFlags = ManagerFlags & { json?: boolean; verbose?: boolean; summary?: number };

const START_HELP = `
The log goes to standard output. On SIGTERM or SIGINT, the manager writes its
pending changes to the store and stops. A second signal ends it at once.
Write a time as 500ms, 30s, 5m, 2h or 7d.

Examples:
  slotyard start
  slotyard start --store /var/lib/slotyard --processes 4
  slotyard start --host 0.0.0.0 --token-file token \\
    --cert-file cert.pem --key-file key.pem
  SLOTYARD_STORE=redis://:password@127.0.0.1 slotyard start`;

export function defineStart(program: Command): void {
  const command = program
    .command("start")
    .description("run a manager, which holds the queues and serves the dashboard")
    .addHelpText("after", START_HELP)
    .action(startCommand);
  addManagerFlags(command)
    .optionsGroup("Log:")
    .option("--json", "log JSON lines even on a terminal")
    .option(
      "--summary <time>",
      'how often to log what changed, or "never" (default: 1m)',
      parseDuration,
    )
    .option("-v, --verbose", "log job and worker events, which lowers throughput");
}

async function startCommand(flags: StartFlags): Promise<void> {
  const { summary = 60_000 } = flags;
  if (summary === 0) throw usageError('--summary must be above 0, or "never"');
  const log = new Log(flags.json).captureProcessErrors();
  const stopped = waitForStopSignal();
  const options = await readManagerOptions(flags);
  // The manager is imported only here, so that the other commands start quickly.
  const { Manager } = await import("../../index.js");
  const manager = new Manager(options);
  manager.on("warning", (message) => log.write("warn", "warning", message));
  if (flags.verbose) logEvents(manager, log);
  await manager.start().catch((error: unknown) => {
    throw explainListenError(error);
  });
  logReady(manager, options, log);
  const stopSummaries = logSummaries(manager, log, summary);

  const signal = await stopped;
  log.write("info", "stopping", `stopping on ${signal}; a second signal ends it now`, { signal });
  await stopSummaries();
  await manager.close();
  log.write("info", "stopped", "stopped");
}

function explainListenError(error: unknown): unknown {
  const { syscall, address, port = 0, hostname } = error as Partial<ListenError>;
  if (syscall !== "listen" && syscall !== "getaddrinfo") return error;
  const where = [address ?? hostname, ...(port > 0 ? [`port ${port}`] : [])].join(" ");
  const advice = `; stop what is there, or give another ${port > 0 ? "--port" : "--path"}`;
  const reason = systemReason(error) + (causeCodeOf(error) === "EADDRINUSE" ? advice : "");
  return new CommandError(ExitCode.Failed, `cannot listen on ${where}: ${reason}`, error);
}

interface ListenError {
  syscall: string;
  address: string;
  port: number;
  hostname: string;
}

function logReady({ url }: Manager, options: ManagerOptions, log: Log): void {
  const { processes = 1 } = options;
  const store = describeStore(options.store);
  const dashboard = url.startsWith("unix:")
    ? undefined
    : `${url.replace(/^tcp/, "http").replace(/^tls/, "https")}/`;
  const parts = [`ready at ${url}`, dashboard && `dashboard at ${dashboard}`, `jobs in ${store}`];
  const fields = { url, dashboard, store, processes, pid: process.pid };
  log.write("info", "ready", parts.filter(Boolean).join(" - "), fields);
}

/**
 * Describes the store for the log. Only the scheme and hosts of a server's URL are shown, because the
 * rest may hold a password.
 */
function describeStore(store: StoreOption | undefined): string {
  if (typeof store !== "string") {
    if (store && "module" in store) return String(store.module);
    return store && "postgres" in store ? "PostgreSQL" : "Redis";
  }
  if (store === "memory" || /^file:/i.test(store)) return store;
  const url = /^\s*((?:rediss?|postgres(?:ql)?):\/\/)(?:[^/]*@)?([^/?]*)/i.exec(store);
  return url ? url[1].toLowerCase() + url[2] : resolve(store);
}
