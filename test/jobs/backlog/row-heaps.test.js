import { describe, expect, it } from "vitest";
import { loadAddon } from "../../../dist/base/addon.js";
import { NativeRowHeaps } from "../../../dist/jobs/backlog/heaps/native-row-heaps.js";
import { PortableRowHeaps } from "../../../dist/jobs/backlog/heaps/portable-row-heaps.js";

const BACKENDS = [
  ["native", () => new NativeRowHeaps(loadAddon().heaps)],
  ["portable", () => new PortableRowHeaps()],
];

/** Returns a function that gives whole numbers below its argument, the same ones for each seed. */
function randomFrom(seed) {
  return (bound) => Math.floor(((seed = (seed * 48271) % 2147483647) / 2147483647) * bound);
}

function peek(heaps, heap, count) {
  const rows = new Uint32Array(count);
  return [...rows.subarray(0, heaps.peek(heap, rows))];
}

const PRIORITIES = [-Infinity, -2.5, -0, 0, 1, 2, 1e300, Infinity];

describe.each(BACKENDS)("%s row heaps", (_name, create) => {
  it.each([
    { rows: 12, heapCount: 3, stride: 1, readEvery: 1 },
    { rows: 300, heapCount: 100, stride: 50_000, readEvery: 10 },
    { rows: 9000, heapCount: 2, stride: 1, readEvery: 500 },
  ])("agree with a sorted list: $rows rows in $heapCount heaps", (shape) => {
    const random = randomFrom(shape.rows);
    const heaps = create();
    const model = new Map();
    const anyRow = () => random(shape.rows) * shape.stride;
    const steps = Math.max(3000, 8 * shape.rows);
    for (let step = 0; step < steps; step++) {
      const row = anyRow();
      const heap = random(shape.heapCount);
      const isGrowing = Math.floor((4 * step) / steps) % 2 === 0;
      if (random(20) === 0) {
        const to = anyRow();
        if (model.has(to)) continue;
        heaps.renumber(row, to);
        if (model.has(row)) model.set(to, model.get(row));
        model.delete(row);
      } else if (random(20) < (isGrowing ? 17 : 1)) {
        const priority = PRIORITIES[random(PRIORITIES.length)];
        const order = (random(3) - 1) * 1.8e15 + step / 2;
        heaps.push(heap, row, priority, order);
        model.set(row, { heap, priority, order });
      } else {
        heaps.remove(row);
        model.delete(row);
      }
      if (step % shape.readEvery > 0) continue;
      const sorted = [...model]
        .filter(([, entry]) => entry.heap === heap)
        .sort(([, a], [, b]) => b.priority - a.priority || a.order - b.order)
        .map(([each]) => each);
      const count = random(shape.rows);
      const place = model.get(row);
      expect([
        heaps.first(heap),
        peek(heaps, heap, count).join(),
        heaps.heapOf(row),
        place && heaps.orderOf(row),
      ]).toEqual([sorted[0] ?? -1, sorted.slice(0, count).join(), place?.heap ?? -1, place?.order]);
    }
  });

  it("give their memory back as they drain", () => {
    const heaps = create();
    const count = 200_000;
    for (let row = 0; row < count; row++) heaps.push(0, row, 0, row);
    expect(heaps.bytes / count).toBeGreaterThanOrEqual(28);
    expect(heaps.bytes / count).toBeLessThan(34);
    while (heaps.first(0) < 0.9 * count) heaps.remove(heaps.first(0));
    expect(heaps.bytes / count).toBeLessThan(5);
    for (const row of peek(heaps, 0, count)) heaps.remove(row);
    expect(heaps.bytes).toBeLessThan(2000);
  });

  it("stay small with a few rows, and can be used again after clear()", () => {
    const heaps = create();
    for (let row = 0; row < 3; row++) heaps.push(0, row, 0, row);
    expect(heaps.bytes).toBeLessThan(600);
    heaps.push(0, 3, 0, 3);
    heaps.clear();
    expect([heaps.bytes, heaps.first(0), heaps.heapOf(3)]).toEqual([0, -1, -1]);
    heaps.push(1, 2 ** 28, 0, 0);
    expect(peek(heaps, 1, 5)).toEqual([2 ** 28]);
  });

  it("fill only the part of a buffer that peek is given", () => {
    const heaps = create();
    for (let row = 1; row <= 5; row++) heaps.push(0, row, row, 0);
    const buffer = new Uint32Array(4);
    expect(heaps.peek(0, buffer.subarray(1, 3))).toBe(2);
    expect(heaps.peek(0, new Uint32Array(0))).toBe(0);
    expect([...buffer]).toEqual([0, 5, 4, 0]);
  });

  it("refuse a bad argument, and change nothing", () => {
    const heaps = create();
    heaps.push(0, 1, 0, 0);
    heaps.push(0, 2, 0, 1);
    for (const bad of [-1, 0.5, 2 ** 29, NaN, "1", undefined]) {
      expect(() => heaps.push(0, bad, 0, 0)).toThrow(/^row must be/);
      expect(() => heaps.push(bad, 1, 0, 0)).toThrow(/^heap must be/);
      expect(() => heaps.remove(bad)).toThrow(/^row must be/);
      expect(() => heaps.heapOf(bad)).toThrow(/^row must be/);
      expect(() => heaps.first(bad)).toThrow(/^heap must be/);
      expect(() => heaps.renumber(1, bad)).toThrow(/^row must be/);
    }
    expect(() => heaps.push(0, 1, NaN, 0)).toThrow(/^priority must be/);
    expect(() => heaps.push(0, 1, 0, "1")).toThrow(/^order must be/);
    expect(() => heaps.peek(0, [0])).toThrow("rows must be a Uint32Array");
    expect(() => heaps.orderOf(3)).toThrow("it is in no heap");
    expect(() => heaps.renumber(1, 2)).toThrow("that row is in a heap");
    expect(peek(heaps, 0, 5)).toEqual([1, 2]);
  });
});
