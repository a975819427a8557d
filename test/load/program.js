// What the programs in this folder share. They are run by hand, and exit with 1 if a check fails.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Runs `work` with a new folder, and with `closing`, which has a resource closed afterwards. */
export async function borrowing(work) {
  const folder = mkdtempSync(join(tmpdir(), "slotyard-load-"));
  const resources = [];
  try {
    return await work(folder, (resource) => (resources.push(resource), resource));
  } finally {
    for (const resource of resources.reverse()) await resource.close({ timeout: 0 });
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

export function check(isGood, claim) {
  console.log(`${isGood ? "ok    " : "FAILED"} ${claim}`);
  if (!isGood) process.exitCode = 1;
}

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
}

/** Resolves with how many milliseconds `work` took. */
export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Calls `action` with the numbers below `total`, up to `step` of them at a time. */
export async function inSteps(total, step, action) {
  for (let done = 0; done < total; done += step)
    await action(Array.from({ length: Math.min(step, total - done) }, (_, at) => done + at));
}

export const messageOf = (promise) => promise.then(String, ({ message }) => message);
