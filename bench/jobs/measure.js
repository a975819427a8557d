// Contenders take turns, half a second each, and are frozen in between. So a machine whose speed
// drifts is slow for all alike, and none does its background work in another's time.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { median, start } from "../support/isolate.js";
import { DEFAULTS } from "./work.js";

const TURN = 500;
const TURNS = 12;
const WARM_UP = 3000;

export async function withFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), "slotyard-bench-"));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Returns a process's user and system CPU time in microseconds, or NaN outside Linux. */
export function cpuTime({ pid }) {
  if (process.platform !== "linux") return NaN;
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ");
  return 10_000 * (Number(fields[11]) + Number(fields[12]));
}

/**
 * Starts a system's broker, worker and producer, each in its own process, and sets jobs flowing.
 */
async function launch({ system, ...changes }, folder, started) {
  const work = { ...DEFAULTS, ...changes };
  const { startBroker, runtime } = await import(`./systems/${system}.js`);
  const { port, processes } = await startBroker(work, folder);
  started.push(...processes);
  for (const name of ["worker.js", "producer.js"]) {
    const child = start(new URL(name, import.meta.url), { system, work, port }, [], runtime);
    started.push(child);
    processes.push(child);
    await child.next();
  }
  const signal = (name) => processes.forEach(({ pid }) => process.kill(pid, name));
  return async function takeTurn(ms) {
    const [startedAt, before] = [performance.now(), processes.map(cpuTime)];
    signal("SIGCONT");
    const sample = await processes.at(-1).ask(ms);
    signal("SIGSTOP");
    // The producer counts jobs during only a part of the turn.
    const part = sample.ms / (performance.now() - startedAt);
    return { ...sample, cpu: processes.map((each, i) => part * (cpuTime(each) - before[i])) };
  };
}

/**
 * Each contender is a `system` and its changes to the default work. Resolves with their
 * `{ perSecond, medianMicroseconds, cpu }`, in the same order. `cpu` has the microseconds for each
 * job in the broker's processes, then in the worker and in the producer.
 */
export function race(contenders) {
  return withFolder(async (folder) => {
    const started = [];
    try {
      const runners = [];
      for (const contender of contenders) {
        const takeTurn = await launch(contender, mkdtempSync(join(folder, "data-")), started);
        await takeTurn(WARM_UP);
        runners.push({ takeTurn, samples: [] });
      }
      for (let turn = 0; turn < TURNS; turn++) {
        for (const { takeTurn, samples } of runners) samples.push(await takeTurn(TURN));
      }
      return runners.map(({ samples }) => summarize(samples));
    } finally {
      await Promise.all(started.map((each) => each.stop()));
    }
  });
}

function summarize(samples) {
  const sum = (pick) => samples.reduce((total, sample) => total + pick(sample), 0);
  const jobs = sum(({ done }) => done);
  return {
    perSecond: (1000 * jobs) / sum(({ ms }) => ms),
    cpu: samples[0].cpu.map((_, i) => sum(({ cpu }) => cpu[i]) / jobs),
    medianMicroseconds: 1000 * median(samples.flatMap(({ latencies }) => latencies)),
  };
}
