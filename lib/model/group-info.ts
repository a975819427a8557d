import type { GroupLimits } from "./options/table.js";

/** How many of a group's tasks or jobs are in each state before their end. */
export interface GroupCounts {
  waiting: number;
  delayed: number;
  running: number;
}

/** A snapshot of a group. */
export interface GroupInfo extends GroupCounts {
  name: string;
  paused: boolean;
}

/** A snapshot of a group, with what has been set for this group alone. */
export interface GroupDetails extends GroupInfo {
  /** The override that `configure()` has made. */
  limits?: GroupLimits | undefined;
  /** If a handler has put the group on hold, no job starts before this time, in ms since 1970. */
  heldUntil?: number | undefined;
}
