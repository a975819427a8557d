import type { Limits } from "../../model/options/table.js";
import type { Rate } from "../../model/options/values.js";
import type { PhaseCounts } from "../phase-counts.js";
import type { RateLimiter } from "./rate-limiter.js";

/** The current value of every limit. */
export interface CurrentLimits {
  concurrency: number;
  rate: Rate | null;
  interval: number;
}

/** The part of a lane that code outside lib/dispatch/ may use. */
export interface LaneControl {
  readonly name: string;
  readonly limits: CurrentLimits;
  /** The amount of the lane's work that is in each phase. */
  readonly work: PhaseCounts;
  readonly rateLimiter: RateLimiter;
  /** The number of the lane's slots that aborted attempts still hold. */
  readonly heldSlots: number;
  readonly isPaused: boolean;
  /** Changes the given limits, which the caller must have checked. */
  configure(limits: Limits): void;
  pause(): void;
  resume(): void;
}

/** The part of a `LaneSet` that an item reads. */
export interface ItemLanes {
  readonly lanes: readonly LaneControl[];
}
