// The stores and managers that the backlog's benchmarks measure.
import { readFileSync } from "node:fs";
import { Client } from "../../dist/client/index.js";
import { buildCommit } from "../../test/release/build.js";
import { withFolder } from "../jobs/measure.js";
import { startRedis } from "../jobs/servers.js";
import { start } from "../support/isolate.js";

export const QUEUE = "backlog";

const UNLIMITED = { maxWaiting: 1e9, maxWaitingBytes: 1e12 };
const SAMPLE_INTERVAL = 20;

/** Returns the folder of the release's build. */
export function releaseBuild() {
  const folder = buildCommit();
  if (folder) return folder;
  throw new Error("this benchmark needs the release's commit; run git fetch --unshallow");
}

/** Calls `use` with the option for an empty store, whose `kind` is "folder" or "redis". */
export function withStore(kind, use) {
  return withFolder(async (folder) => {
    if (kind === "folder") return use(folder);
    const { port, processes } = await startRedis("redis", folder);
    try {
      // A busy machine must not cost the manager its leases in the middle of a measurement.
      return await use({ url: `redis://127.0.0.1:${port}`, leaseTime: 60_000, timeout: 60_000 });
    } finally {
      await processes[0].stop();
    }
  });
}

/** Returns one figure, in bytes, from one of a process's files in Linux's /proc. */
export function procFigure(pid, file, name) {
  const text = readFileSync(`/proc/${pid}/${file}`, "latin1");
  const [, value, unit] = new RegExp(`^${name}:\\s*(\\d+)( kB)?`, "m").exec(text);
  return unit ? 1024 * value : Number(value);
}

/**
 * Runs `use` with a manager in a process of its own. Today's build has a heap of 256 MB, and the
 * release, which could not hold a backlog in that, has 4 GB. The manager is closed and not killed,
 * so that the next one on the same Redis does not wait for its leases.
 */
export async function withManager({ store, build, watchesMemory }, use) {
  const startedAt = performance.now();
  const child = start(
    new URL("../jobs/manager.js", import.meta.url),
    { store, build, queueDefaults: UNLIMITED },
    [`--max-old-space-size=${build ? 4096 : 256}`],
  );
  const { pid } = child;
  let peak = 0;
  const memory = () => {
    const [own, resident, peakResident] = ["RssAnon", "VmRSS", "VmHWM"].map((name) =>
      procFigure(pid, "status", name),
    );
    peak = Math.max(peak, own);
    return { now: { own, resident }, peak: { own: peak, resident: peakResident } };
  };
  const sample = () => {
    try {
      memory();
    } catch {
      // The manager has died, which the call that awaits it reports.
    }
  };
  const sampler = watchesMemory ? setInterval(sample, SAMPLE_INTERVAL) : undefined;
  let client;
  try {
    const url = `tcp://127.0.0.1:${await child.next()}`;
    client = new Client({ url });
    const result = await use({ url, pid, queue: client.queue(QUEUE), memory, startedAt });
    await client.close();
    await child.ask("close");
    return result;
  } finally {
    clearInterval(sampler);
    await client?.close({ timeout: 0 });
    await child.stop();
  }
}
