import { loadAddon } from "../../base/addon.js";
import { type HeapsAddon, NativeRowHeaps } from "./heaps/native-row-heaps.js";
import { PortableRowHeaps } from "./heaps/portable-row-heaps.js";
import type { RowHeaps } from "./row-heaps.js";

/** Returns empty heaps: native ones if the addon loads and has them, and otherwise portable ones. */
export function createRowHeaps(): RowHeaps {
  const addon = loadAddon();
  const functions = addon instanceof Error ? undefined : (addon.heaps as HeapsAddon | undefined);
  return functions ? new NativeRowHeaps(functions) : new PortableRowHeaps();
}
