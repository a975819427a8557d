// The options of jobs, queues and workers. A client checks them when it is called, and a manager
// checks them again when they arrive.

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
import { type Reserve, checkReserve } from "./values.js";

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
