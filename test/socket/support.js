import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { setImmediate } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { Splitter } from "slotyard/socket";
import { onTestFinished } from "vitest";
import { closing, temporaryFolder } from "../support/resources.js";

export const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));

export const countDescriptors = () => readdirSync("/dev/fd").length;

/** Resolves once the event loop has looked for I/O, and handled it. */
export async function turn() {
  await setImmediate();
  await setImmediate();
}

/** What a promise rejects with. */
export function failure(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`expected a rejection; got ${value}`)),
    (error) => error,
  );
}

/** Returns `socket`, and destroys it when the test ends. */
export function destroyAfterTest(socket) {
  onTestFinished(() => void socket.destroy());
  return socket.on("error", () => {});
}

/** A client of whatever listens at `address`. */
export function dial(address, options) {
  const where =
    typeof address === "string" ? { path: address } : { port: address.port, host: "127.0.0.1" };
  return destroyAfterTest(connect({ ...where, noDelay: true, ...options }));
}

/** A free address for a server of this kind, "tcp" or "unix". */
export function freeAddress(kind) {
  return kind === "unix" ? { path: join(temporaryFolder(), "s") } : { port: 0, host: "127.0.0.1" };
}

/** A server that pauses what it accepts. Its `pair()` gives both ends of a new connection. */
export async function pausedServer(kind = "tcp", options = {}) {
  const server = createServer(
    { pauseOnConnect: true, allowHalfOpen: true, ...options },
    destroyAfterTest,
  );
  await once(server.listen(freeAddress(kind)), "listening");
  onTestFinished(() => void server.close());
  server.pair = async () => {
    const client = dial(server.address(), { allowHalfOpen: true });
    const [[socket]] = await Promise.all([once(server, "connection"), once(client, "connect")]);
    return { socket, client };
  };
  return server;
}

export async function pair(kind, options) {
  return (await pausedServer(kind, options)).pair();
}

/** Writes, and waits until a pending read has had the chance to see it. */
export async function send(client, bytes) {
  await new Promise((resolve) => client.write(bytes, resolve));
  await turn();
}

/** All that comes on `socket` until it closes, whether in good order or by a reset. */
export function received(socket) {
  let all = "";
  socket.on("data", (chunk) => (all += chunk));
  return new Promise((resolve) => socket.on("close", () => resolve(all)));
}

/** A listening splitter, by default of two fixtures/child.js. */
export async function startSplitter(options, kind = "tcp") {
  const splitter = newSplitter(options);
  await splitter.listen(freeAddress(kind));
  return splitter;
}

export function newSplitter(options) {
  const defaults = { module: fixture("child.js"), processes: 2, closeTimeout: 200, execArgv: [] };
  return closing(new Splitter({ ...defaults, ...options }));
}

/** Sends `request` and half-closes; resolves with fixtures/child.js's answer, or null if none. */
export async function ask(splitter, request = "") {
  return JSON.parse((await received(dial(splitter.address()).end(request))) || "null");
}

/** Runs Node with `args`. `line()` gives its next line of output, `done` its end. */
export function runNode(args, options) {
  const child = spawn(process.execPath, args, { cwd: fixture(""), ...options });
  onTestFinished(() => void child.kill("SIGKILL"));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const done = Promise.all([once(child, "exit"), text(child.stderr)]).then(
    ([[code, signal], stderr]) => ({ code, signal, stderr }),
  );
  return { child, done, line: async () => (await lines.next()).value };
}

/** How a process ends when all went well. */
export const CLEAN_EXIT = { code: 0, signal: null, stderr: "" };

/** A new self-signed key and certificate, in PEM. Needs openssl. */
export function certificate() {
  const args = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost";
  const pem = execFileSync("openssl", [...args.split(" "), "-keyout", "-"], { stdio: "pipe" });
  return { key: String(pem), cert: String(pem) };
}
