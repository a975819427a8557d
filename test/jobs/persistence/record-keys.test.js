import fc from "fast-check";
import { expect, it } from "vitest";
import { jobKey, parseKey } from "../../../dist/jobs/persistence/record-keys.js";

it("writes any serial in decimal, as format 1 did", () => {
  const edges = fc.constantFrom(0, 1e15 - 1, 1e15, 18e14 - 1, 18e14, 18e14 + 1, 2 ** 53 - 1);
  const property = fc.property(fc.oneof(fc.maxSafeNat(), edges), (serial) => {
    expect([jobKey(serial, false), jobKey(serial, true)]).toEqual([`j${serial}`, `~j${serial}`]);
    expect(parseKey(jobKey(serial, true))).toEqual({ prefix: "~j", number: serial });
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
