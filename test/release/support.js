// Managers, clients and workers of either version. Each is closed when its test ends.
import { fork } from "node:child_process";
import { once } from "node:events";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished } from "vitest";
import { Inbox } from "../support/jobs.js";

export const HOUR = 3_600_000;

/** A value with one of each kind of thing that a payload can hold, apart from streams. */
export const EVERY_KIND = {
  scalars: [null, undefined, true, -0, NaN, 1.5, -(2 ** 40), 2n ** 70n, "é🧵\0\ud800"],
  bytes: [Buffer.from("bytes"), Float64Array.of(1.5), Uint8Array.of(1, 2).buffer],
  collections: [new Map([[1, new Set(["a"])]]), { nested: [[]] }],
  objects: [new Date(86_400_000), /a+/giu, new RangeError("inside")],
  long: "x".repeat(70_000),
};

/**
 * Checks that today has all that the release has. `landmarks` must be in the release's list, which
 * shows that the list was derived rightly and is not, say, empty.
 */
export function expectAllKept(released, current, landmarks) {
  expect(released).toEqual(expect.arrayContaining(landmarks));
  const kept = new Set(current);
  const missing = new Set(released.filter((each) => !kept.has(each)));
  expect([...missing], "what the release has and today lacks").toEqual([]);
}

/** A manager in a process of its own: `{ url, port, close, kill, signal }`. */
export async function forkManager(version, options) {
  const module = pathToFileURL(version.path("dist/index.js")).href;
  const program = new URL("programs/manager.js", import.meta.url);
  const child = fork(program, [module, JSON.stringify({ port: 0, ...options })]);
  const exited = once(child, "exit");
  const kill = () => (child.kill("SIGKILL"), exited);
  onTestFinished(kill);
  const died = exited.then(() => Promise.reject(new Error(`${version.name}'s manager exited`)));
  const [{ url }] = await Promise.race([once(child, "message"), died]);
  async function close() {
    child.send("close");
    expect(await exited).toEqual([0, null]);
  }
  return { url, port: Number(new URL(url).port), close, kill, signal: (name) => child.kill(name) };
}

export function openClient(version, options) {
  const client = new version.api.Client(options);
  onTestFinished(() => client.close({ timeout: 0 }));
  return client;
}

/**
 * With no `handler`, the worker's jobs run until the test ends them, and its `started` is an
 * {@link Inbox} of `{ job, data, resolve, reject }`.
 */
export async function startWorker(version, queue, handler, options) {
  const started = new Inbox();
  const byHand = (job) =>
    new Promise((resolve, reject) => started.push({ job, data: job.data, resolve, reject }));
  const worker = new version.api.Worker(queue, handler ?? byHand, options);
  onTestFinished(() => abandonWorker(worker));
  await worker.start();
  return Object.assign(worker, { started });
}

/** Closes a worker at once, though its manager may be gone. */
export async function abandonWorker(worker) {
  try {
    await worker.close({ timeout: 0 });
  } catch (error) {
    if (error.code !== "ERR_UNREACHABLE") throw error;
  }
}
