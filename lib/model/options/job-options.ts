// The options of jobs, queues and workers. A client checks them when it is called, and a manager
// checks them again when they arrive.

import { checkAfterHasNoKey } from "../workflow/dependencies.js";
import { type OptionSet, optionSetFor } from "./option-set.js";
import {
  OPTIONS,
  type OptionName,
  type AddOptions,
  type JobOptions,
  type QueueSettings,
  type SentOptions,
  type SlotOptions,
} from "./table.js";
import { type Reserve, checkDebounceHasKey, checkReserve } from "./values.js";

export const JOB_OPTIONS: OptionSet<JobOptions> = optionSetFor("run", OPTIONS);
export const ADD_OPTIONS: OptionSet<AddOptions> = optionSetFor("add", OPTIONS);
export const SENT_OPTIONS: OptionSet<SentOptions> = optionSetFor("sent", OPTIONS);
export const QUEUE_SETTINGS: OptionSet<QueueSettings> = optionSetFor("queue", OPTIONS);
export const SLOT_OPTIONS: OptionSet<SlotOptions> = optionSetFor("worker", OPTIONS);

/** Lists the options of `set` that can leave the process, as flags or in HTTP requests. */
export function portableNamesOf(set: { readonly names: object }): OptionName[] {
  const names = Object.keys(set.names) as OptionName[];
  return names.filter((name) => OPTIONS[name].type !== "local");
}

export function checkStart<T extends JobOptions>(options: T): T {
  if (options.at === undefined || options.delay === undefined) return options;
  throw new TypeError("give either at or delay, not both");
}

/** Throws if checked options contradict each other. */
export function checkCombination<T extends SentOptions | AddOptions>(options: T): T {
  checkDebounceHasKey(options);
  checkAfterHasNoKey(options);
  return options;
}

/** Returns the options for a job that reaches its queue `age` milliseconds after the call. */
export function withAge(given: SentOptions, age: number): SentOptions {
  const options = { ...given };
  if (options.delay) options.delay = Math.max(0, options.delay - age);
  // The timeouts stay unreduced, with the age beside them, because a job that is retried manually
  // gets its full timeouts again.
  if (age > 0 && (options.timeout ?? options.waitTimeout) !== undefined) options.age = age;
  return options;
}

/** Whether any of the options counts from the time of the call. */
export function countsFromCall({ delay, timeout, waitTimeout }: JobOptions): boolean {
  return (delay ?? timeout ?? waitTimeout) !== undefined;
}

/** Returns the checked settings that are set in `value`, and warns of any other name in it. */
export function checkQueueSettings(value: unknown, label = "settings"): QueueSettings {
  return QUEUE_SETTINGS.check(value, label, "a queue");
}

/** {@link SlotOptions} with the defaults filled in. */
export interface SlotSettings {
  concurrency: number;
  reserve: Reserve;
  strictReserve: boolean;
}

/** Returns `current` with the changes in `value`. The reserve must fit the new concurrency. */
export function checkSlots(
  value: unknown,
  current: SlotSettings = SLOT_OPTIONS.defaults,
): SlotSettings {
  const slots = { ...current, ...SLOT_OPTIONS.check(value) };
  return { ...slots, reserve: checkReserve(slots.reserve, slots.concurrency) };
}
