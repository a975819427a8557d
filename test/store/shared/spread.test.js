import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ALL_PARTITIONS } from "../../../dist/model/partitions.js";
import { memberNameOf, spreadPartitions } from "../../../dist/store/shared/spread.js";

function manager(name, processes) {
  const member = { manager: name, url: "", processes, leaving: false };
  return Array.from({ length: processes }, (_, process) => ({ ...member, process, holds: [] }));
}

const plannedFor = (member, plan) => ALL_PARTITIONS.filter((p) => plan[p] === member);
const rangeOf = (numbers) => Math.max(...numbers) - Math.min(...numbers);

/**
 * Lets each process in turn apply its own plan, until nothing changes. Returns the number of
 * partitions that were given up on the way.
 */
function settle(members) {
  let yielded = 0;
  for (let round = 0; round < 10; round++) {
    const before = JSON.stringify(members);
    for (const member of members) {
      const isFree = (p) => members.every((other) => other === member || !other.holds.includes(p));
      const holds = plannedFor(member, spreadPartitions(members)).filter(isFree);
      yielded += member.holds.filter((p) => !holds.includes(p)).length;
      member.holds = holds;
    }
    if (JSON.stringify(members) === before) return yielded;
  }
  throw new Error("the partitions keep moving");
}

describe("spreading partitions", () => {
  it("settles evenly among managers with any numbers of processes, as they join", () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 1, maxLength: 5 });
    const isEven = (counts) => {
      const managers = counts.map((count, i) => manager(`m${i}`, count));
      managers.forEach((_, i) => settle(managers.slice(0, i + 1).flat()));
      const members = managers.flat();
      expect(members.flatMap(({ holds }) => holds).sort((a, b) => a - b)).toEqual(ALL_PARTITIONS);
      for (const { holds, process, processes } of members) {
        expect(holds.filter((p) => p % processes !== process)).toEqual([]);
      }
      const totals = managers.map((processes) => processes.flatMap(({ holds }) => holds).length);
      expect(rangeOf(totals)).toBeLessThanOrEqual(1);
      expect(spreadPartitions(members.toReversed()).map(memberNameOf)).toEqual(
        spreadPartitions(members).map(memberNameOf),
      );
    };
    fc.assert(fc.property(sizes, isEven), {
      seed: 8,
      numRuns: process.env.SLOTYARD_LONG ? 500 : 10,
    });
  });

  it("moves only a newcomer's share, and nothing else when a manager dies", () => {
    const members = ["a", "b", "c"].flatMap((name) => manager(name, 1));
    settle(members);
    expect(settle([...members, ...manager("d", 1)])).toBe(16);
    expect(settle(members)).toBe(0);
  });

  it("gives a missing process's partitions to others, and its share back when it returns", () => {
    const members = [...manager("a", 2), ...manager("b", 2)];
    const present = members.slice(1);
    settle(present);
    expect(present.flatMap(({ holds }) => holds)).toHaveLength(64);
    settle(members);
    expect(members.map(({ holds }) => holds.length)).toEqual([16, 16, 16, 16]);
  });

  it("gives one each to the first 64 of more managers", () => {
    const members = ALL_PARTITIONS.concat(64, 65).flatMap((i) => manager(`m${i}`, 2));
    expect(new Set(spreadPartitions(members).map((member) => member.manager)).size).toBe(64);
  });
});
