// The figures that only monitoring needs. They are apart from `QueueInfo`, because some of them take
// a scan to find.

import type { Durations } from "./queue-info.js";

/** How far behind one queue is. Durations are in milliseconds. */
export interface QueueDiagnostics {
  name: string;
  /** For how long the oldest waiting job could have started. It is 0 if no job is waiting. */
  oldestWaitingAge: number;
  /** How many groups have unfinished jobs. */
  groups: number;
  /** This is set only if the queue has schedules. */
  schedules?: ScheduleDiagnostics | undefined;
}

export interface ScheduleDiagnostics {
  count: number;
  /** How long ago the earliest slot came that has yet to make its job. It is 0 if there is none. */
  overdue: number;
  /** The time from each slot until its job was stored. */
  lateness: Durations;
}

/** An amount of memory and its limit, in bytes. */
export interface MemoryFigure {
  used: number;
  limit: number;
}

/** The memory of one of a manager's processes. What is used includes garbage. */
export interface ProcessDiagnostics {
  /** The manager's URL, or "" if it has none. */
  manager: string;
  /** The index of the process among those of its manager. */
  process: number;
  heap: MemoryFigure;
  /** All the memory that only this process holds. */
  total: MemoryFigure;
  /** Whether the process refuses new work for lack of memory. */
  isRefusing: boolean;
}

export interface Diagnostics {
  queues: QueueDiagnostics[];
  processes: ProcessDiagnostics[];
}
