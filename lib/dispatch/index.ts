// Which waiting work may start now, for the scheduler and for each of the manager's queues.
// Read item.ts and runner.ts first, then dispatcher.ts.

export { Alarms, CallbackAlarm } from "./alarms.js";
export type { Settings } from "./capacity.js";
export { Dispatcher } from "./dispatcher.js";
export type { DispatchOptions } from "./extras.js";
export { Item, type ItemState } from "./item.js";
export type { CurrentLimits, LaneControl } from "./lanes.js";
export type { Pace } from "./pace.js";
export { RowLine } from "./row-line.js";
export type { Admission, Outcome, Runner } from "./runner.js";
export { type SlotOptions, Slots } from "./slots.js";
export type { Counts } from "./tally.js";
