import { checkDuration, checkInteger, checkLimit, checkObject } from "../../base/check.js";
import type { Limits } from "../../scheduler/index.js";

/** The limits of a queue or a flag. */
export interface QueueOptions {
  /** How many items run at once, or 0 for any number. Default 1. */
  concurrency?: number;
  /** The least milliseconds from one start to the next. Default 0. */
  interval?: number;
  /** How many items may start in any `rateDenominator`, or 0 for any number. Default 0. */
  rate?: number;
  /** The rate's period in milliseconds. Default 1000. */
  rateDenominator?: number;
}

/** The same limits in the scheduler's words. A number is the concurrency. */
export function toLimits(given: number | QueueOptions | undefined): Limits {
  const options: QueueOptions = typeof given === "number" ? { concurrency: given } : (given ?? {});
  const { concurrency, interval, rate, rateDenominator } = checkObject("options", options);
  const limit = checkInteger("rate", rate ?? 0, 0);
  const per = checkDuration("rateDenominator", rateDenominator ?? 1000);
  return {
    concurrency: checkLimit("concurrency", concurrency ?? 1, 0) || Infinity,
    interval: interval ?? 0,
    rate: limit > 0 && per > 0 ? { limit, per } : null,
  };
}
