import { median, start } from "../support/isolate.js";

const SPEED = new URL("speed.js", import.meta.url);
const WARM_UP_ROUNDS = 2;

function ask(child, request) {
  child.send(request);
  return child.next();
}

/**
 * The median ns for one push and one pop, by contender. Each has its own process, and they take
 * turns, so that a machine whose speed drifts is slow for all of them alike.
 */
export async function compare(names, workload, rounds = 7) {
  const children = names.map((name) => start(SPEED, { name, time: 25, ...workload }));
  try {
    await Promise.all(children.map((child) => child.next()));
    const samples = names.map(() => []);
    for (let round = 0; round < WARM_UP_ROUNDS + rounds; round++) {
      for (const [i, child] of children.entries()) samples[i].push(await ask(child, "sample"));
    }
    await Promise.all(children.map((child) => ask(child, "check")));
    const medians = samples.map((each) => median(each.slice(WARM_UP_ROUNDS)));
    return Object.fromEntries(names.map((name, i) => [name, medians[i]]));
  } finally {
    await Promise.all(children.map((child) => child.stop()));
  }
}
