// Which waiting work may start now, for the scheduler and for each of the manager's queues.
// Read item.ts and runner.ts first, then dispatcher.ts.

export { TimerHeap, CallbackTimer } from "./timers/timer-heap.js";
export type { DispatcherSettings } from "./limits/capacity.js";
export { Dispatcher } from "./dispatcher.js";
export type { DispatchOptions } from "./item-details.js";
export { Item } from "./item.js";
export type { CurrentLimits, LaneControl } from "./limits/lane-control.js";
export type { RateLimiter } from "./limits/rate-limiter.js";
export { ArrayItemQueue } from "./ready/array-item-queue.js";
export type { Admission, Outcome, Runner } from "./runner.js";
export { type SlotLimits, SlotCounter } from "./limits/slots.js";
export type { Phase, PhaseCounts } from "./phase-counts.js";
