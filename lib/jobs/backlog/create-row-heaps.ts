import { PortableRowHeaps } from "./heaps/portable-row-heaps.js";
import type { RowHeaps } from "./row-heaps.js";

/** Returns empty heaps. */
export function createRowHeaps(): RowHeaps {
  return new PortableRowHeaps();
}
