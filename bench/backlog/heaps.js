// Fills one backend's heaps as a restart does, and drains them as reading ahead does.
import assert from "node:assert/strict";
import { loadAddon } from "../../dist/base/addon.js";
import { NativeRowHeaps } from "../../dist/jobs/backlog/heaps/native-row-heaps.js";
import { PortableRowHeaps } from "../../dist/jobs/backlog/heaps/portable-row-heaps.js";
import { input } from "../support/isolate.js";

const { backend, rows } = input();
const heaps = backend === "addon" ? new NativeRowHeaps(loadAddon().heaps) : new PortableRowHeaps();
const FIRST_ORDER = Date.now() * 1000;

function pushAll() {
  for (let row = 0; row < rows; row++) heaps.push(0, row, row % 10, FIRST_ORDER + row);
  return heaps.first(0);
}

function removeAll() {
  const page = new Uint32Array(256);
  let removed = 0;
  for (let count; (count = heaps.peek(0, page)) > 0; removed += count) {
    for (let i = 0; i < count; i++) heaps.remove(page[i]);
  }
  assert.equal(removed, rows);
}

function nanosecondsPerRow(work) {
  const startedAt = performance.now();
  work();
  return (1e6 * (performance.now() - startedAt)) / rows;
}

globalThis.gc();
const before = process.memoryUsage.rss();
const push = nanosecondsPerRow(pushAll);
const bytes = (process.memoryUsage.rss() - before) / rows;
process.send({ push, bytes, remove: nanosecondsPerRow(removeAll) });
