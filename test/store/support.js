import { fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { claimStore, createStore } from "../../dist/store/index.js";

export const bytes = (text) => Buffer.from(text);
/** Matches what Redis holds for this text: the text and then four bytes, decoded as UTF-8. */
export const checksummed = (text) => expect.stringMatching(new RegExp(`^${text}.{1,4}$`, "s"));
export const storeError = (pattern) => ({
  code: "ERR_STORE",
  message: expect.stringMatching(pattern),
});

/**
 * Opens a store as a manager's process would, and closes it when the test ends. `log` records each
 * membership event as `[name, argument]`. Any listeners in `events` are called as well.
 */
export async function openStore(option, { member = {}, events = {} } = {}) {
  const claim = await claimStore(option);
  const store = await createStore(option);
  const partitions = [];
  const log = [];
  const manager = member.manager ?? randomUUID();
  const opened = {
    store,
    log,
    url: `tcp://${manager}`,
    /** The arguments of each event of this name so far. */
    received: (event) => log.filter(([name]) => name === event).map(([, argument]) => argument),
    /** Opens a partition and loads it. */
    async open(index) {
      const partition = await store.openPartition(index);
      partitions.push(partition);
      return Object.assign(partition, { loaded: await loadAll(partition) });
    },
    async close() {
      await Promise.all(partitions.splice(0).map((partition) => partition.close()));
      await opened.membership?.close();
      await store.close();
      await claim.release();
    },
  };
  onTestFinished(opened.close);
  await store.open();
  const listeners = ["gained", "yielding", "lost", "warning"].map((name) => [
    name,
    (argument) => {
      log.push([name, argument]);
      return events[name]?.(argument);
    },
  ]);
  const self = { manager, url: opened.url, process: 0, processes: 1, ...member };
  opened.membership = await store.share?.(self, Object.fromEntries(listeners));
  return opened;
}

/** Every record, with its value as a binary string, which is quick to compare. */
export async function loadAll(partition) {
  const records = new Map();
  for await (const batch of partition.load()) {
    for (const [key, value] of batch) {
      if (records.has(key)) throw new Error(`${key} was loaded twice`);
      records.set(key, Buffer.from(value).toString("latin1"));
    }
  }
  return records;
}

/** What a new manager would find in a partition, as an object. */
export async function recordsIn(option, index) {
  const opened = await openStore(option);
  try {
    return Object.fromEntries((await opened.open(index)).loaded);
  } finally {
    await opened.close();
  }
}

/** Starts child.js. `ask` runs one of the child's actions, and settles with its outcome. */
export function startChild(env = {}) {
  const child = fork(new URL("child.js", import.meta.url), { env: { ...process.env, ...env } });
  const exited = once(child, "exit");
  const kill = () => (child.kill("SIGKILL"), exited);
  onTestFinished(kill);
  async function ask(...request) {
    child.send(request);
    const [{ value, error }] = await once(child, "message");
    if (error) throw Object.assign(new Error(error.message), error);
    return value;
  }
  return { pid: child.pid, ask, kill, signal: (name) => child.kill(name) };
}

export async function* chunksOf(...chunks) {
  for (const chunk of chunks) {
    if (chunk instanceof Error) throw chunk;
    yield typeof chunk === "function" ? await chunk() : chunk;
  }
}

export async function readAll(chunks) {
  const all = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}
