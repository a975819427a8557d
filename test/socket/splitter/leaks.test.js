import { expect, it } from "vitest";
import { CLEAN_EXIT, runNode } from "../support.js";

const FULL_COUNT = 100_000;
const count = Number(process.env.HANDOFFS ?? FULL_COUNT);

it(`leaves descriptors and memory as they were after ${count} handoffs`, async () => {
  // A small young heap reaches its full size during the warm-up.
  const node = runNode(["--expose-gc", "--max-semi-space-size=2", "churn.js", String(count)]);
  const { answered, samples } = JSON.parse(await node.line());
  expect(answered).toBe(count);
  for (const side of ["parent", "child"]) {
    const usages = samples.map((sample) => sample[side]);
    expect(usages.at(-1).descriptors, side).toBe(usages[0].descriptors);
    expect(usages.at(-1).heap - usages[0].heap, side).toBeLessThan(1e6);
    if (count < FULL_COUNT) continue;
    // Resident memory takes a step or two as Node settles, but a leak would show in every round.
    const steps = usages.slice(1).map(({ rss }, i) => rss - usages[i].rss);
    const lowStep = steps.sort((a, b) => a - b)[2];
    expect(lowStep / (count / steps.length), `${side}, bytes for each`).toBeLessThan(24);
  }
  expect(await node.done).toEqual(CLEAN_EXIT);
}, 180_000);
