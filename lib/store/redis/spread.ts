// Who should own each partition. Every process works this out for itself from the same roster.
// Where two disagree for a moment, the leases decide, so this need only be fair, not safe.
import { ALL_PARTITIONS } from "../../model/partitions.js";
import type { Member } from "../store.js";

/** What a process tells the others of itself. */
export interface Entry extends Member {
  readonly holds: readonly number[];
  /** It is shutting down, and wants nothing. */
  readonly leaving: boolean;
}

interface Seat {
  readonly entry: Entry;
  /** Shared by the seats of one manager. */
  readonly manager: { load: number };
  load: number;
}

/** More than any gain among processes, so that evenness among managers comes first. */
const MANAGER_WEIGHT = 2 ** 30;

/** A name for a process that is unique among all managers, and the same if it is restarted. */
export function nameOf({ manager, process }: Member): string {
  return `${manager}/${process}`;
}

/**
 * For each partition, the process that should own it, if any can. Partitions stay where they are,
 * but for the moves that even out the managers, and after that each manager's processes.
 */
export function spread(roster: readonly Entry[]): (Entry | undefined)[] {
  const seats = seatsOf(roster);
  const able = ALL_PARTITIONS.map((p) =>
    seats.filter(({ entry }) => p % entry.processes === entry.process),
  );
  const owners: (Seat | undefined)[] = ALL_PARTITIONS.map(() => undefined);

  /** Makes a move, and returns the change in unevenness: a weighted sum of squared loads. */
  function move(partition: number, to: Seat | undefined): number {
    const from = owners[partition];
    owners[partition] = to;
    return (from ? addLoad(from, -1) : 0) + (to ? addLoad(to, 1) : 0);
  }

  /** Makes the plan that gains most, if any does better than `limit`. */
  function improve(plans: Iterable<Move[]>, limit = 0): boolean {
    let best: Move[] | undefined;
    for (const plan of plans) {
      const undo = plan.map(([p]): Move => [p, owners[p]]);
      const change = plan.reduce((sum, [p, to]) => sum + move(p, to), 0);
      for (const [p, to] of undo) move(p, to);
      if (change < limit) [best, limit] = [plan, change];
    }
    for (const [p, to] of best ?? []) move(p, to);
    return best !== undefined;
  }

  function movesOf(partition: number): Move[][] {
    return able[partition].map((seat) => [[partition, seat]]);
  }

  /** Trades between two managers, which leave their totals alone. */
  function* swaps(): Generator<Move[]> {
    const seatBeside = (p: number, other: Seat | undefined) =>
      able[p].find((seat) => seat.manager === other?.manager);
    for (const p of ALL_PARTITIONS) {
      for (let q = 0; q < p; q++) {
        if (owners[p]?.manager === owners[q]?.manager) continue;
        const [forP, forQ] = [seatBeside(p, owners[q]), seatBeside(q, owners[p])];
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
      able[p].find(({ entry }) => entry.holds.includes(p)),
    );
  for (const p of ALL_PARTITIONS) if (!owners[p]) improve(movesOf(p), Infinity);
  while (improve(ALL_PARTITIONS.flatMap(movesOf)) || improve(swaps()));
  return owners.map((seat) => seat?.entry);
}

type Move = readonly [partition: number, to: Seat | undefined];

/** In an order that does not depend on the roster's, since ties go to the first. */
function seatsOf(roster: readonly Entry[]): Seat[] {
  const managers = new Map(roster.map(({ manager }) => [manager, { load: 0 }]));
  return roster
    .filter(({ leaving }) => !leaving)
    .sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1))
    .map((entry) => ({ entry, manager: managers.get(entry.manager) ?? { load: 0 }, load: 0 }));
}

function addLoad(seat: Seat, step: 1 | -1): number {
  const growth = (load: number) => (load + step) ** 2 - load ** 2;
  const change =
    MANAGER_WEIGHT * growth(seat.manager.load) + seat.entry.processes * growth(seat.load);
  seat.manager.load += step;
  seat.load += step;
  return change;
}
