/** A file, or a partition's index of jobs, that is not as it was written. */
export interface Damage {
  readonly type: "damage";
  readonly path: string;
  readonly message: string;
}

/** Something that a repair cannot bring back. `queue` and `id` are given where they are known. */
export interface Loss {
  readonly type: "loss";
  readonly what: "job" | "data" | "result" | "stream" | "record";
  readonly queue?: string;
  readonly id?: string;
  readonly message: string;
}

export type Finding = Damage | Loss;

export interface InspectionOptions {
  /** Receives each finding. The work waits for the promise, so findings do not pile up in memory. */
  readonly onFinding: (finding: Finding) => Promise<unknown>;
  /** Receives the share of the work that is done, from 0 to 1. */
  readonly onProgress: (share: number) => void;
}

export interface InspectionSummary {
  /** The number of jobs whose records can be read. */
  jobs: number;
  /** The number of findings of each type. */
  damaged: number;
  lost: number;
  /** The folders in which a repair has kept damaged files and its report. */
  kept: string[];
}
