import { join } from "node:path";

/** The places in one partition's folder, which docs/layouts.md describes. */
export interface PartitionPaths {
  /** The folder of the whole store. */
  readonly store: string;
  readonly folder: string;
  readonly records: string;
  readonly streams: string;
  readonly acknowledged: string;
  readonly garbage: string;
  readonly unverified: string;
  readonly damaged: string;
  /** The folder in which a repair builds new records. */
  readonly repairing: string;
  /** That folder once it is complete, until its records have replaced the damaged ones. */
  readonly repaired: string;
}

export function partitionsFolder(store: string): string {
  return join(store, "partitions");
}

export function partitionPaths(store: string, index: number): PartitionPaths {
  return pathsIn(store, join(partitionsFolder(store), String(index).padStart(2, "0")));
}

export function pathsIn(store: string, folder: string): PartitionPaths {
  return {
    store,
    folder,
    records: join(folder, "records"),
    streams: join(folder, "streams"),
    acknowledged: join(folder, "acknowledged"),
    garbage: join(folder, "garbage"),
    unverified: join(folder, "unverified"),
    damaged: join(folder, "damaged"),
    repairing: join(folder, "repairing"),
    repaired: join(folder, "repaired"),
  };
}
