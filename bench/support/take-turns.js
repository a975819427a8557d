import { start } from "./isolate.js";

// Two processes that run the same code can differ by a half, because V8 optimizes each differently.
const LAUNCHES = 3;

async function bestOfOneLaunch(module, names, workload, { warmUp, rounds, check }) {
  const children = names.map((name) => start(module, { name, ...workload }));
  try {
    await Promise.all(children.map((child) => child.next()));
    const samples = names.map(() => []);
    for (let round = 0; round < warmUp + rounds; round++) {
      for (const [i, child] of children.entries()) samples[i].push(await child.ask("sample"));
    }
    if (check) await Promise.all(children.map((child) => child.ask("check")));
    return samples.map((each) => Math.min(...each.slice(warmUp)));
  } finally {
    await Promise.all(children.map((child) => child.stop()));
  }
}

/**
 * Runs `module` for each contender in `names`, and returns each one's time. Each has its own
 * process, and they take turns to answer "sample". The best turn counts, because other activity on
 * the machine can only slow a turn down. With `check`, each is then asked to check its results.
 */
export async function takeTurns(module, names, workload, turns) {
  const launches = [];
  while (launches.length < LAUNCHES)
    launches.push(await bestOfOneLaunch(module, names, workload, turns));
  return Object.fromEntries(
    names.map((name, i) => [name, Math.min(...launches.map((times) => times[i]))]),
  );
}
