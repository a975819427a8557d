import { checkDuration, checkInteger, checkLimit, checkObject } from "../../base/check.js";
import type { Limits } from "../../scheduler/index.js";

/** The limits of a queue or a flag. */
export interface QueueOptions {
  /** The maximum number of items that run at once, or 0 for no limit. The default is 1. */
  concurrency?: number;
  /** The minimum number of milliseconds between two starts. The default is 0. */
  interval?: number;
  /** The maximum number of starts per `rateDenominator`, or 0 for no limit. The default is 0. */
  rate?: number;
  /** The period of `rate`, in milliseconds. The default is 1000. */
  rateDenominator?: number;
}

/** Converts superqueue's options to the scheduler's limits. A number sets the concurrency. */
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
