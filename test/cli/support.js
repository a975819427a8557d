// Runs the built command as a user would: as a child process, with or without a terminal.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { Client, Manager } from "slotyard";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { Inbox } from "../support/jobs.js";
import { temporaryFolder } from "../support/resources.js";

export const MAIN = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** Text that would clear the screen, retitle the window and reverse what follows. */
export const UNSAFE_TEXT = "a\x1b[2J\x1b]0;title\x07\x9b31m\x7f\r\u202eb";
// eslint-disable-next-line no-control-regex -- these are what must not get through
export const CONTROL = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e]/;

const inherited = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith("SLOTYARD_")),
);

/** Starts a program in a process group of its own, which is killed when the test ends. */
export function launch(program, args, { env, cwd, input = "" } = {}) {
  const child = spawn(program, args, { env: { ...inherited, ...env }, cwd, detached: true });
  const [out, err] = [[], []];
  child.stdout.on("data", (chunk) => out.push(chunk));
  child.stderr.on("data", (chunk) => err.push(chunk));
  child.stdin.on("error", () => {});
  if (input !== null) child.stdin.end(input);
  let isOver = false;
  const ended = once(child, "close").then(([code]) => {
    isOver = true;
    const bytes = Buffer.concat(out);
    return { code, bytes, stdout: String(bytes), stderr: String(Buffer.concat(err)) };
  });
  onTestFinished(async () => {
    if (!isOver) process.kill(-child.pid, "SIGKILL");
    await ended;
  });
  return { child, ended };
}

/** Runs the command to its end, and resolves with `{ code, stdout, stderr, bytes }`. */
export const slotyard = (args, options) => launch(process.execPath, [MAIN, ...args], options).ended;

/** Starts a long-running command, and resolves once it has logged that it is ready. */
export const daemon = (args, options) =>
  watchLog(launch(process.execPath, [MAIN, ...args], options));

/** Follows the log of a command that is already launched, and resolves once it is ready. */
export async function watchLog({ child, ended }) {
  const log = new Inbox();
  createInterface(child.stdout).on("line", (line) => log.push(JSON.parse(line)));
  const died = ended.then(({ stderr }) => Promise.reject(new Error(`it ended: ${stderr}`)));
  died.catch(() => {});
  const logged = (name) => Promise.race([log.next(({ event }) => event === name), died]);
  const stop = (signal = "SIGTERM") => (child.kill(signal), ended);
  return { child, ended, log, logged, stop, ready: await logged("ready") };
}

export const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/** Launches the command on a terminal, which merges standard output and standard error. */
export function onTerminal(args, options = {}) {
  const command = `exec ${[process.execPath, MAIN, ...args].map(quoted).join(" ")}`;
  const env = { TERM: "xterm", SHELL: "/bin/sh", ...options.env };
  const running = launch("script", ["-qec", command, "/dev/null"], { input: null, env });
  let screen = "";
  const chunks = new Inbox();
  running.child.stdout.on("data", (chunk) => chunks.push((screen += chunk)));
  return { ...running, shows: (pattern) => chunks.next((text) => pattern.test(text)) };
}

/** Starts one manager for a whole test file. Returns a `client`, and helpers that run commands. */
export function sharedManager(options) {
  const shared = {
    cli: (args, more) => slotyard(args, { env: shared.env, ...more }),
    work: (args, more) => daemon(["work", ...args], { env: shared.env, ...more }),
    terminal: (args) => onTerminal(args, { env: shared.env }),
  };
  const manager = new Manager({ port: 0, ...options });
  beforeAll(async () => {
    await manager.start();
    Object.assign(shared, { env: { SLOTYARD_URL: manager.url }, client: new Client({ manager }) });
  });
  afterAll(async () => {
    await shared.client.close({ timeout: 0 });
    await manager.close();
  });
  return shared;
}

/** Writes a temporary file, and returns its path. */
export function fileWith(contents, name = "file") {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, contents);
  return path;
}

export const jsonLines = (text) =>
  text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));

/** Matches a command that exited with `code` and wrote one line to standard error. */
export const oneLineError = (code, pattern) => ({
  code,
  stdout: "",
  stderr: { asymmetricMatch: (text) => /^slotyard: .*\n$/.test(text) && pattern.test(text) },
});

/** Returns whether a process has exited. A zombie that nobody has reaped counts as exited. */
export function hasExited(pid) {
  try {
    process.kill(pid, 0);
    return process.platform === "linux" && /\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return true;
  }
}
