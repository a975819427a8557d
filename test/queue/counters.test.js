// A queue in long use outgrows 32-bit counters. These tests start its parts close to those limits.
import { describe, expect, it } from "vitest";
import { scratchBatch } from "../../dist/queue/batches.js";
import { chooseBackend } from "../../dist/queue/platform-node.js";
import { CellHeap } from "../../dist/queue/ranked/cell-heap.js";
import { QueueStorage } from "../../dist/queue/storage.js";

describe.each(["native", "portable"])("on the %s backend", (name) => {
  const backend = chooseBackend(name);

  it.each([1, 0.5])("tells handles apart that differ only above 32 bits, at priority %d", (p) => {
    const storage = new QueueStorage(backend);
    const handles = [7, 2 ** 32 - 1, 2 ** 32, 2 ** 32 + 7, 2 ** 52];
    for (const handle of handles) storage.append(`item ${handle}`, handle, p);
    for (const each of [storage, storage.compacted()]) {
      const found = handles.map((handle) => each.valueAt(each.find(handle)));
      expect(found).toEqual(handles.map((handle) => `item ${handle}`));
      expect(each.find(2 ** 33 + 7)).toBe(-1);
    }
  });

  it("appends no batch whose handles would pass 32 bits", () => {
    const storage = new QueueStorage(backend);
    storage.reserve(1000, 0);
    scratchBatch().priorities.fill(0);
    expect(storage.appendBatch(scratchBatch(), Array(1000).fill("item"), 2 ** 32 - 500)).toBe(0);
  });

  it("keeps equal priorities in order past two billion additions", () => {
    const heap = new CellHeap(backend);
    const pairs = new Float64Array(2);
    heap.reserve(64);
    for (let cell = 0; cell < 10; cell++) heap.addLast(0.5, cell);
    const taken = [];
    for (let cell = 10; cell < 30; cell++) {
      heap.lastOrder += 2 ** 28;
      heap.addLast(0.5, cell);
      heap.take(pairs, 1);
      taken.push(pairs[1]);
    }
    expect(taken).toEqual(Array.from({ length: 20 }, (_, i) => i));
  });
});
