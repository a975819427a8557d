import { expect, it } from "vitest";
import { SlotTable } from "../../dist/queue/slot-table.js";

/** A table that has issued so many handles already. */
class AgedTable extends SlotTable {
  constructor(issued) {
    super();
    this.lapStart = issued;
  }

  reserve() {}

  add(value) {
    return this.fill(this.nextFreeSlot(), value);
  }
}

it.each([31, 32, 52])("finds items as their handles pass 2 ** %i", (bits) => {
  const table = new AgedTable(2 ** bits - 2048);
  const kept = [];
  for (let i = 0; i < 5000; i++) {
    const handle = table.add(i);
    if (i % 50 === 0) {
      kept.push(handle);
    } else {
      expect(table.take(table.find(handle))).toBe(i);
      expect(table.find(handle)).toBe(-1);
    }
  }
  expect(kept.at(-1)).toBeGreaterThan(2 ** bits);

  const slots = kept.map((handle) => table.find(handle));
  const successor = new AgedTable(1);
  successor.migrateFrom(table, slots);
  for (const each of [table, successor]) {
    expect(kept.map((handle) => each.valueAt(each.find(handle)))).toEqual(
      kept.map((_, i) => i * 50),
    );
  }
});
