// This folder decides which waiting work may start. The scheduler and each of the manager's queues
// use it. Read item.ts and runner.ts first, then dispatcher.ts.

export { TimerHeap, CallbackTimer } from "./timers/timer-heap.js";
export type { DispatcherSettings } from "./limits/capacity.js";
export { Dispatcher, MAX_START_DEPTH } from "./dispatcher.js";
export type { DispatchOptions } from "./item-details.js";
export { Item, resumedOrder, startsBefore } from "./item.js";
export type { CurrentLimits, GroupControl, LaneControl } from "./limits/lane-control.js";
export type { RateLimiter } from "./limits/rate-limiter.js";
export { ArrayItemQueue } from "./ready/array-item-queue.js";
export type { Admission, Outcome, Runner } from "./runner.js";
export { type SlotLimits, SlotCounter, rangeOf } from "./limits/slots.js";
export { ItemTransfer } from "./transfer.js";
export { type Phase, PhaseCounter, type PhaseCounts } from "./phase-counts.js";
