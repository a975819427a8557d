import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ALL_PARTITIONS } from "../../../dist/model/partitions.js";
import { nameOf, spread } from "../../../dist/store/redis/spread.js";

function manager(name, processes) {
  const entry = { manager: name, url: "", processes, leaving: false };
  return Array.from({ length: processes }, (_, process) => ({ ...entry, process, holds: [] }));
}

const plannedFor = (entry, plan) => ALL_PARTITIONS.filter((p) => plan[p] === entry);
const rangeOf = (numbers) => Math.max(...numbers) - Math.min(...numbers);

/** Lets each process in turn act on its own plan until none does. Returns how many were yielded. */
function settle(roster) {
  let yielded = 0;
  for (let round = 0; round < 10; round++) {
    const before = JSON.stringify(roster);
    for (const entry of roster) {
      const isFree = (p) => roster.every((other) => other === entry || !other.holds.includes(p));
      const holds = plannedFor(entry, spread(roster)).filter(isFree);
      yielded += entry.holds.filter((p) => !holds.includes(p)).length;
      entry.holds = holds;
    }
    if (JSON.stringify(roster) === before) return yielded;
  }
  throw new Error("the partitions keep moving");
}

describe("spreading partitions", () => {
  it("settles evenly among managers with any numbers of processes, as they join", () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 1, maxLength: 5 });
    const isEven = (counts) => {
      const managers = counts.map((count, i) => manager(`m${i}`, count));
      managers.forEach((_, i) => settle(managers.slice(0, i + 1).flat()));
      const roster = managers.flat();
      expect(roster.flatMap(({ holds }) => holds).sort((a, b) => a - b)).toEqual(ALL_PARTITIONS);
      for (const { holds, process, processes } of roster) {
        expect(holds.filter((p) => p % processes !== process)).toEqual([]);
      }
      const totals = managers.map((entries) => entries.flatMap(({ holds }) => holds).length);
      expect(rangeOf(totals)).toBeLessThanOrEqual(1);
      expect(spread(roster.toReversed()).map(nameOf)).toEqual(spread(roster).map(nameOf));
    };
    fc.assert(fc.property(sizes, isEven), {
      seed: 8,
      numRuns: process.env.SLOTYARD_LONG ? 500 : 10,
    });
  });

  it("moves only a newcomer's share, and nothing else when a manager dies", () => {
    const roster = ["a", "b", "c"].flatMap((name) => manager(name, 1));
    settle(roster);
    expect(settle([...roster, ...manager("d", 1)])).toBe(16);
    expect(settle(roster)).toBe(0);
  });

  it("gives a missing process's partitions to others, and its share back when it returns", () => {
    const roster = [...manager("a", 2), ...manager("b", 2)];
    const present = roster.slice(1);
    settle(present);
    expect(present.flatMap(({ holds }) => holds)).toHaveLength(64);
    settle(roster);
    expect(roster.map(({ holds }) => holds.length)).toEqual([16, 16, 16, 16]);
  });

  it("gives one each to the first 64 of more managers", () => {
    const roster = ALL_PARTITIONS.concat(64, 65).flatMap((i) => manager(`m${i}`, 2));
    expect(new Set(spread(roster).map((entry) => entry.manager)).size).toBe(64);
  });
});
