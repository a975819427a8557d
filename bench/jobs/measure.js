// Contenders take turns, half a second each, and are frozen in between. So a machine whose speed
// drifts is slow for all alike, and none does its background work in another's time.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { median, start } from "../support/isolate.js";
import { DEFAULTS } from "./work.js";

const TURN = 500;
const WARM_UP = 3000;

export async function withFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), "slotyard-bench-"));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** A system's broker, worker and producer, each in its own process, with jobs flowing. */
async function launch({ system, ...changes }, folder, started) {
  const work = { ...DEFAULTS, ...changes };
  const { startBroker } = await import(`./systems/${system}.js`);
  const { port, processes } = await startBroker(work, folder);
  started.push(...processes);
  for (const name of ["worker.js", "producer.js"]) {
    const child = start(new URL(name, import.meta.url), { system, work, port });
    started.push(child);
    processes.push(child);
    await child.next();
  }
  const signal = (name) => processes.forEach(({ pid }) => process.kill(pid, name));
  return async function takeTurn(ms) {
    signal("SIGCONT");
    const sample = await processes.at(-1).ask(ms);
    signal("SIGSTOP");
    return sample;
  };
}

/**
 * Each contender is a `system` and its changes to the default work. Resolves with their
 * `{ perSecond, medianMicroseconds }`, in the same order.
 */
export function race(contenders, turns = 12) {
  return withFolder(async (folder) => {
    const started = [];
    try {
      const runners = [];
      for (const contender of contenders) {
        const takeTurn = await launch(contender, mkdtempSync(join(folder, "data-")), started);
        await takeTurn(WARM_UP);
        runners.push({ takeTurn, samples: [] });
      }
      for (let turn = 0; turn < turns; turn++) {
        for (const { takeTurn, samples } of runners) samples.push(await takeTurn(TURN));
      }
      return runners.map(({ samples }) => summarize(samples));
    } finally {
      await Promise.all(started.map((each) => each.stop()));
    }
  });
}

function summarize(samples) {
  const sum = (name) => samples.reduce((total, sample) => total + sample[name], 0);
  return {
    perSecond: (1000 * sum("done")) / sum("ms"),
    medianMicroseconds: 1000 * median(samples.flatMap(({ latencies }) => latencies)),
  };
}
