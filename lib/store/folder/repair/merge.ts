import { ALL_KEYS, type Entry, type KeyRange, compareEntries } from "../leveldb/entry.js";

/** The entries of a table or of the logs, which are read only when a merge reaches their range. */
export interface EntrySource extends KeyRange {
  /** Returns the entries in a table's order. */
  read(): readonly Entry[];
}

interface OpenSource {
  readonly entries: readonly Entry[];
  at: number;
}

/** Returns a key that sorts after every key that begins with `prefix`, and before any later one. */
export function endOfPrefix(prefix: string): string {
  return prefix + ALL_KEYS.last;
}

/**
 * Yields the newest entry of each key from `start` up to `end`, in order. Only the sources whose
 * ranges include the current key are in memory, which is about one for each of LevelDB's levels.
 * By default, the keys are those that begin with `start`.
 */
export function* mergeNewest(
  sources: readonly EntrySource[],
  start: string,
  end = endOfPrefix(start),
): Generator<Entry> {
  const waiting = sources
    .filter(({ first, last }) => last >= start && first < end)
    .sort((a, b) => (a.first < b.first ? 1 : -1));
  const open = new Set<OpenSource>();
  let previousKey: string | undefined;
  for (;;) {
    const next = sourceOfNextEntry(open);
    const entry = next?.entries[next.at];
    const upcoming = waiting.at(-1);
    if (upcoming && (!entry || upcoming.first <= entry.key)) {
      waiting.pop();
      const entries = upcoming.read();
      const at = entries.findIndex(({ key }) => key >= start);
      if (at >= 0) open.add({ entries, at });
      continue;
    }
    if (!entry || entry.key >= end) return;
    if (++next.at === next.entries.length) open.delete(next);
    if (entry.key !== previousKey) yield entry;
    previousKey = entry.key;
  }
}

function sourceOfNextEntry(open: ReadonlySet<OpenSource>): OpenSource | undefined {
  let best: OpenSource | undefined;
  for (const source of open) {
    if (!best || compareEntries(source.entries[source.at], best.entries[best.at]) < 0)
      best = source;
  }
  return best;
}
