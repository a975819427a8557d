import { checkBoolean, checkLimit, wrongType } from "../base/check.js";
import {
  checkItemOptions,
  checkLimits,
  checkReserve,
  checkWait,
} from "../model/options/item-options.js";
import { ITEM_OPTIONS, LIMITS, type Reserve } from "../model/options/item-options.js";
import { type OptionNames, checkOptions } from "../model/options/unknown-options.js";
import type { AcquireOptions, ClearOptions, MapOptions, SchedulerLimits } from "./types.js";
import type { SchedulerOptions, TaskOptions, WrapOptions } from "./types.js";

export const SCHEDULER_LIMITS: OptionNames<SchedulerLimits> = {
  ...LIMITS,
  cooldown: true,
  reserve: true,
  strictReserve: true,
  maxWaiting: true,
  holdSlotOnAbort: true,
};
export const SCHEDULER_OPTIONS: OptionNames<SchedulerOptions> = {
  ...SCHEDULER_LIMITS,
  paused: true,
  keepContext: true,
};
export const MAP_OPTIONS: OptionNames<MapOptions<unknown>> = { ...ITEM_OPTIONS, readAhead: true };
export const CLEAR_OPTIONS: OptionNames<ClearOptions> = { priority: true, reason: true };

export function checkTaskOptions(given: TaskOptions): TaskOptions {
  return checkItemOptions(checkOptions("a task", given, ITEM_OPTIONS));
}

/** The limits given, checked. The reserve must fit the concurrency, whichever of them changes. */
export function checkSchedulerLimits(
  given: SchedulerLimits,
  current: { concurrency: number; reserve: Reserve },
): SchedulerLimits & { reserve: Reserve } {
  const limits: SchedulerLimits = checkLimits(given);
  const { cooldown, reserve = current.reserve, strictReserve, maxWaiting, holdSlotOnAbort } = given;
  if (cooldown !== undefined) limits.cooldown = checkWait("cooldown", cooldown);
  if (maxWaiting !== undefined) limits.maxWaiting = checkLimit("maxWaiting", maxWaiting, 0);
  if (strictReserve !== undefined) {
    limits.strictReserve = checkBoolean("strictReserve", strictReserve);
  }
  if (holdSlotOnAbort !== undefined) {
    limits.holdSlotOnAbort = checkBoolean("holdSlotOnAbort", holdSlotOnAbort);
  }
  return { ...limits, reserve: checkReserve(reserve, limits.concurrency ?? current.concurrency) };
}

export function checkAcquireOptions(given: AcquireOptions): TaskOptions {
  const options = checkTaskOptions(given);
  for (const name of ["key", "retries", "backoff"] as const) {
    if (name in options) throw wrongType(name, "left out of acquire's options", options[name]);
  }
  return options;
}

/** Checks the fixed options now, and returns what gives each call its checked options. */
export function optionsPerCall<Args extends readonly unknown[]>(
  given: WrapOptions<Args>,
  known = ITEM_OPTIONS,
): (args: Args) => TaskOptions {
  checkOptions("a task", given, known);
  const fixed: Record<string, unknown> = { ...given };
  const computed: [string, (...args: Args) => unknown][] = [];
  for (const name of ["priority", "lanes", "id", "key"] as const) {
    const option = given[name];
    if (typeof option !== "function") continue;
    computed.push([name, option]);
    fixed[name] = undefined;
  }
  const checked = checkItemOptions(fixed);
  if (computed.length === 0) return () => checked;
  return (args) => {
    const options: Record<string, unknown> = { ...checked };
    for (const [name, compute] of computed) options[name] = compute(...args);
    return checkItemOptions(options);
  };
}
