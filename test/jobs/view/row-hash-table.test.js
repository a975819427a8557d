import { expect, it } from "vitest";
import { RowHashTable, hashOf } from "../../../dist/jobs/view/row-hash-table.js";
import { Random, seed } from "../../support/random.js";

it("finds the rows of each hash as it grows, shrinks and wraps around", () => {
  const random = new Random(seed);
  const table = new RowHashTable();
  const hashes = new Map();
  const rowsOf = (hash) => {
    const rows = [];
    for (let row = -1; (row = table.find(hash, row)) >= 0;) rows.push(row);
    return rows;
  };
  let nextRow = 0;
  for (const size of [10, 6000, 20, 300]) {
    while (hashes.size < size) {
      // Hashes near 0 crowd both ends of the table, and often repeat.
      const hash = random.oneIn(10) ? random.below(40) - 20 : random.below(2 ** 32) | 0;
      table.add(hash, nextRow);
      hashes.set(nextRow++, hash);
    }
    for (const row of random.shuffled([...hashes.keys()]).slice(size - 5)) {
      const hash = hashes.get(row);
      hashes.delete(row);
      if (!random.oneIn(100)) table.delete(hash, row);
      else table.renumber(hash, row, [...hashes.set(nextRow++, hash).keys()].at(-1));
    }
    const expected = new Map([...hashes.values()].map((hash) => [hash, []]));
    for (const [row, hash] of hashes) expected.get(hash).push(row);
    expect(new Map([...expected.keys()].map((hash) => [hash, rowsOf(hash)]))).toEqual(expected);
  }
});

it("keeps the hash function with which stored index pages were written", () => {
  expect([hashOf("job-1", 1917), hashOf("é😀", -1)]).toEqual([1922668301, 367473725]);
});
