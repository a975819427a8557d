import { expect, it } from "vitest";
import { CLEAN_EXIT, runNode } from "../support.js";

// A sanitizer makes each handoff slow, and holds on to freed memory.
const isSanitized = process.env.ASAN_OPTIONS !== undefined;
const count = isSanitized ? 5000 : 100_000;

it(`leaves descriptors and memory as they were after ${count} handoffs`, async () => {
  // A small young heap reaches its full size during the warm-up.
  const flags = ["--expose-gc", "--max-semi-space-size=2"];
  const node = runNode([...flags, "churn.js", String(count)]);
  const { answered, before, after } = JSON.parse(await node.line());
  expect(answered).toBe(count);
  for (const side of ["parent", "child"]) {
    expect(after[side].descriptors, side).toBe(before[side].descriptors);
    // 10 bytes for each handoff.
    expect(after[side].heap - before[side].heap, side).toBeLessThan(1e6);
    if (!isSanitized) expect(after[side].rss - before[side].rss, side).toBeLessThan(16e6);
  }
  expect(await node.done).toEqual(CLEAN_EXIT);
}, 180_000);
