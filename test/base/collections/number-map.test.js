import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { NumberMap } from "../../../dist/base/collections/number-map.js";

// Multiples of a large power of two collide in a table of any size.
const key = fc.oneof(
  fc.nat(60),
  fc.nat(15).map((n) => n * 2 ** 28),
);

describe("NumberMap", () => {
  it("agrees with a Map, whatever keys clash", () => {
    const property = fc.property(fc.array(key, { maxLength: 300, size: "max" }), (keys) => {
      const [map, model] = [new NumberMap(), new Map()];
      for (const [value, each] of keys.entries()) {
        if (model.delete(each)) {
          map.delete(each);
        } else {
          map.delete(each);
          map.add(each, value);
          model.set(each, value);
        }
        expect([map.size, map.get(each)]).toEqual([model.size, model.get(each)]);
      }
      const byKey = [...model].sort(([a], [b]) => a - b).map(([, value]) => value);
      expect(map.takeAll()).toEqual(byKey);
      expect([map.size, map.values()]).toEqual([0, []]);
    });
    fc.assert(property, { seed: 1 });
  });

  it("skips the numbers in use, and wraps below 2 ** 30", () => {
    const map = new NumberMap();
    for (const taken of [2 ** 30 - 1, 0, 1]) map.add(taken, "taken");
    expect(map.freeAfter(2 ** 30 - 2)).toBe(2);
  });
});
