import { readFileSync } from "node:fs";
import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { loadAddon } from "../../base/addon.js";

/** The bytes that a process uses. Both figures include garbage that has not been collected. */
export interface MemoryUse {
  readonly heap: number;
  /** The memory that only this process holds. It includes the heap, but no mapped file. */
  readonly process: number;
}

/** Measures a process's memory, and frees its garbage so that a measurement can be trusted. */
export interface MemoryGauge {
  read(): MemoryUse;
  /** Collects the young generation, which takes about a millisecond. */
  collectYoung(): void;
  /** Collects all garbage. The pause grows with the number of live objects. */
  collectAll(): void;
}

type Collector = (options?: { type: "minor" }) => void;

let collector: Collector | undefined;

/** The gauge of this process. */
export class ProcessGauge implements MemoryGauge {
  /** The most that V8 has held, in its heap and in buffers. */
  #peakHeldByV8 = 0;

  read(): MemoryUse {
    const { used_heap_size: heap, external_memory: buffers } = getHeapStatistics();
    const own = anonymousMemory();
    if (own !== undefined && !(loadAddon() instanceof Error)) return { heap, process: own };
    // Here nothing makes the allocator return freed memory to the system. It will use that memory
    // again, so what V8 has freed since its peak does not count.
    this.#peakHeldByV8 = Math.max(this.#peakHeldByV8, heap + buffers);
    const reusable = this.#peakHeldByV8 - heap - buffers;
    const resident = own ?? process.memoryUsage.rss();
    return { heap, process: Math.max(heap + buffers, resident - reusable) };
  }

  collectYoung(): void {
    (collector ??= exposeCollector())({ type: "minor" });
  }

  collectAll(): void {
    (collector ??= exposeCollector())();
    // V8 frees dead buffers on another thread, and a further collection waits for that thread.
    this.collectYoung();
    const addon = loadAddon();
    if (!(addon instanceof Error)) addon.trimMemory();
  }
}

/** Returns V8's `gc` function, without adding it to the globals of the application's contexts. */
function exposeCollector(): Collector {
  const find = () => runInNewContext("globalThis.gc") as Collector | undefined;
  const exposed = find();
  if (exposed) return exposed;
  setFlagsFromString("--expose-gc");
  const found = find() as Collector;
  setFlagsFromString("--no-expose-gc");
  return found;
}

/**
 * Returns the memory that the system cannot reclaim from this process, or undefined where Linux's
 * /proc is missing. The resident size would also count the files that the folder store maps.
 */
function anonymousMemory(): number | undefined {
  if (process.platform !== "linux") return undefined;
  try {
    const kilobytes = /^RssAnon:\s*(\d+)/m.exec(readFileSync("/proc/self/status", "latin1"));
    return kilobytes ? 1024 * Number(kilobytes[1]) : undefined;
  } catch {
    return undefined;
  }
}
