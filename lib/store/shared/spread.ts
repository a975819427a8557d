// This module decides who should own each partition. Every process computes the plan for itself
// from the same list of members. If two briefly disagree, the leases still allow only one owner, so
// the plan is responsible only for fairness.
import { ALL_PARTITIONS } from "../../model/partitions.js";
import type { Member } from "../store.js";

/** The state that a process publishes in each heartbeat. It is stored as JSON. */
export interface MemberState extends Member {
  /** The partitions whose leases the process holds. */
  readonly holds: readonly number[];
  /** True if the process should be given no partition, because it is closing or standing by. */
  readonly leaving: boolean;
  /** The stored format that the process writes. A process of format 1 does not publish this. */
  readonly format?: number;
}

/** A process that can be given partitions. A `load` is a number of partitions. */
interface Candidate {
  readonly member: MemberState;
  /**
   * The total load of the process's manager. All of that manager's candidates share this object.
   */
  readonly manager: { load: number };
  load: number;
}

/** This outweighs any imbalance among processes, so that balance among managers comes first. */
const MANAGER_WEIGHT = 2 ** 30;

/** Returns a process's name, which is unique among all managers and survives its restart. */
export function memberNameOf({ manager, process }: Member): string {
  return `${manager}/${process}`;
}

/**
 * Returns, for each partition, the process that should own it, or `undefined` if none can. A
 * partition stays with its holder unless moving it evens out the load, first among the managers and
 * then among each manager's processes.
 */
export function spreadPartitions(members: readonly MemberState[]): (MemberState | undefined)[] {
  const candidates = candidatesOf(members);
  const eligible = ALL_PARTITIONS.map((p) =>
    candidates.filter(({ member }) => p % member.processes === member.process),
  );
  const owners: (Candidate | undefined)[] = ALL_PARTITIONS.map(() => undefined);

  /** Moves a partition, and returns the change in imbalance: a weighted sum of squared loads. */
  function move(partition: number, to: Candidate | undefined): number {
    const from = owners[partition];
    owners[partition] = to;
    return (from ? addLoad(from, -1) : 0) + (to ? addLoad(to, 1) : 0);
  }

  /**
   * Applies the option that lowers the imbalance most, if its change is below `limit`. Returns
   * whether it applied one.
   */
  function improve(options: Iterable<PartitionMove[]>, limit = 0): boolean {
    let best: PartitionMove[] | undefined;
    for (const moves of options) {
      const undo = moves.map(([p]): PartitionMove => [p, owners[p]]);
      const change = moves.reduce((sum, [p, to]) => sum + move(p, to), 0);
      for (const [p, to] of undo) move(p, to);
      if (change < limit) [best, limit] = [moves, change];
    }
    for (const [p, to] of best ?? []) move(p, to);
    return best !== undefined;
  }

  function movesOf(partition: number): PartitionMove[][] {
    return eligible[partition].map((candidate) => [[partition, candidate]]);
  }

  /** Yields the swaps of partitions between two managers, which leave both totals unchanged. */
  function* swaps(): Generator<PartitionMove[]> {
    const candidateInManagerOf = (p: number, other: Candidate | undefined) =>
      eligible[p].find((candidate) => candidate.manager === other?.manager);
    for (const p of ALL_PARTITIONS) {
      for (let q = 0; q < p; q++) {
        if (owners[p]?.manager === owners[q]?.manager) continue;
        const [forP, forQ] = [
          candidateInManagerOf(p, owners[q]),
          candidateInManagerOf(q, owners[p]),
        ];
        if (forP && forQ)
          yield [
            [p, forP],
            [q, forQ],
          ];
      }
    }
  }

  for (const p of ALL_PARTITIONS)
    move(
      p,
      eligible[p].find(({ member }) => member.holds.includes(p)),
    );
  for (const p of ALL_PARTITIONS) if (!owners[p]) improve(movesOf(p), Infinity);
  while (improve(ALL_PARTITIONS.flatMap(movesOf)) || improve(swaps()));
  return owners.map((candidate) => candidate?.member);
}

type PartitionMove = readonly [partition: number, to: Candidate | undefined];

/**
 * Returns the members that are not leaving, sorted by name. Ties go to the first candidate, so
 * every process must use the same order.
 */
function candidatesOf(members: readonly MemberState[]): Candidate[] {
  const managers = new Map(members.map(({ manager }) => [manager, { load: 0 }]));
  return members
    .filter(({ leaving }) => !leaving)
    .sort((a, b) => (memberNameOf(a) < memberNameOf(b) ? -1 : 1))
    .map((member) => ({ member, manager: managers.get(member.manager) ?? { load: 0 }, load: 0 }));
}

/** Changes a candidate's load by `step`, and returns the change in imbalance. */
function addLoad(candidate: Candidate, step: 1 | -1): number {
  const growth = (load: number) => (load + step) ** 2 - load ** 2;
  const change =
    MANAGER_WEIGHT * growth(candidate.manager.load) +
    candidate.member.processes * growth(candidate.load);
  candidate.manager.load += step;
  candidate.load += step;
  return change;
}
