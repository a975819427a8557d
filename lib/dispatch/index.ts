// Which waiting work may start now, for the scheduler and for each of the manager's queues.
// Read item.ts and runner.ts first, then dispatcher.ts.

export { Alarms, CallbackAlarm } from "./timers/timer-heap.js";
export type { Settings } from "./limits/capacity.js";
export { Dispatcher } from "./dispatcher.js";
export type { DispatchOptions } from "./item-details.js";
export { Item, type ItemState } from "./item.js";
export type { CurrentLimits, LaneControl } from "./limits/lanes.js";
export type { Pace } from "./limits/rate-limiter.js";
export { RowLine } from "./ready/array-item-queue.js";
export type { Admission, Outcome, Runner } from "./runner.js";
export { type SlotOptions, Slots } from "./limits/slots.js";
export type { Counts } from "./phase-counts.js";
