// Who should own each partition. Every process works this out for itself from the same roster.
// Where two disagree for a moment, the leases decide, so this need only be fair, not safe.
import { ALL_PARTITIONS } from "../../model/partitions.js";
import type { Member } from "../store.js";

/** What a process tells the others of itself. */
export interface MemberState extends Member {
  readonly holds: readonly number[];
  /** It is shutting down, and wants nothing. */
  readonly leaving: boolean;
}

interface Candidate {
  readonly member: MemberState;
  /** Shared by the seats of one manager. */
  readonly manager: { load: number };
  load: number;
}

/** More than any gain among processes, so that evenness among managers comes first. */
const MANAGER_WEIGHT = 2 ** 30;

/** A name for a process that is unique among all managers, and the same if it is restarted. */
export function memberNameOf({ manager, process }: Member): string {
  return `${manager}/${process}`;
}

/**
 * For each partition, the process that should own it, if any can. Partitions stay where they are,
 * but for the moves that even out the managers, and after that each manager's processes.
 */
export function spreadPartitions(members: readonly MemberState[]): (MemberState | undefined)[] {
  const candidates = candidatesOf(members);
  const eligible = ALL_PARTITIONS.map((p) =>
    candidates.filter(({ member }) => p % member.processes === member.process),
  );
  const owners: (Candidate | undefined)[] = ALL_PARTITIONS.map(() => undefined);

  /** Makes a move, and returns the change in unevenness: a weighted sum of squared loads. */
  function move(partition: number, to: Candidate | undefined): number {
    const from = owners[partition];
    owners[partition] = to;
    return (from ? addLoad(from, -1) : 0) + (to ? addLoad(to, 1) : 0);
  }

  /** Makes the plan that gains most, if any does better than `limit`. */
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

  /** Trades between two managers, which leave their totals alone. */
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

/** In an order that does not depend on the roster's, since ties go to the first. */
function candidatesOf(members: readonly MemberState[]): Candidate[] {
  const managers = new Map(members.map(({ manager }) => [manager, { load: 0 }]));
  return members
    .filter(({ leaving }) => !leaving)
    .sort((a, b) => (memberNameOf(a) < memberNameOf(b) ? -1 : 1))
    .map((member) => ({ member, manager: managers.get(member.manager) ?? { load: 0 }, load: 0 }));
}

function addLoad(candidate: Candidate, step: 1 | -1): number {
  const growth = (load: number) => (load + step) ** 2 - load ** 2;
  const change =
    MANAGER_WEIGHT * growth(candidate.manager.load) +
    candidate.member.processes * growth(candidate.load);
  candidate.manager.load += step;
  candidate.load += step;
  return change;
}
