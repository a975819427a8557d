import { start } from "../support/isolate.js";

const SPEED = new URL("speed.js", import.meta.url);

/**
 * Returns each contender's nanoseconds for one push and one pop. Each has its own process, and they
 * take turns. A turn gives a median. The best turn counts, because other activity on the machine
 * can only slow a turn down.
 */
export async function compare(names, workload) {
  // A sample of a million items is long enough to warm up in, and to be steady.
  const [warmUp, rounds] = workload.count < 1_000_000 ? [2, 8] : [1, 5];
  const children = names.map((name) => start(SPEED, { name, time: 20, ...workload }));
  try {
    await Promise.all(children.map((child) => child.next()));
    const samples = names.map(() => []);
    for (let round = 0; round < warmUp + rounds; round++) {
      for (const [i, child] of children.entries()) samples[i].push(await child.ask("sample"));
    }
    await Promise.all(children.map((child) => child.ask("check")));
    const best = samples.map((each) => Math.min(...each.slice(warmUp)));
    return Object.fromEntries(names.map((name, i) => [name, best[i]]));
  } finally {
    await Promise.all(children.map((child) => child.stop()));
  }
}
