import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isolate, start } from "../support/isolate.js";
import { DEFAULTS } from "./work.js";

export async function withFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), "slotyard-bench-"));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Runs a system's worker and producer, each in its own process, against a broker that is up. */
export async function drive(system, changes, port) {
  const work = { ...DEFAULTS, ...changes };
  const input = { system, work, port };
  const worker = start(new URL("worker.js", import.meta.url), input, work.profile);
  try {
    await worker.next();
    return await isolate(new URL("producer.js", import.meta.url), input, work.profile);
  } finally {
    await worker.stop();
  }
}

/** The same with a new broker. `changes.profile` is a list of flags for each Node process. */
export async function measure(system, changes) {
  const { startBroker } = await import(`./systems/${system}.js`);
  return withFolder(async (folder) => {
    const broker = await startBroker({ ...DEFAULTS, ...changes }, folder);
    return drive(system, changes, broker.port).finally(() => broker.stop());
  });
}
