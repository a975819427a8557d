import type { GroupControl } from "../dispatch/index.js";
import type { GroupCounts } from "../model/group-info.js";
import { type GroupLimits, checkGroupLimits } from "../model/options/table.js";
import type { TaskRunner } from "./task-runner.js";

/** The tasks of a scheduler that have the same `group`. Get one from `scheduler.group`. */
export interface Group {
  readonly name: string;
  /** Overrides the given limits of the scheduler's `groups` for this group. */
  configure(limits: GroupLimits): void;
  /** Removes the override, so that the scheduler's `groups` apply again. */
  reset(): void;
  /** Stops starting the group's tasks. Running tasks continue, and other tasks are not delayed. */
  pause(): void;
  /** Undoes `pause`. */
  resume(): void;
  /** Returns the number of the group's tasks that are waiting, delayed and running. */
  counts(): GroupCounts;
  /** Cancels the group's waiting and delayed tasks, and returns their number. */
  clear(): number;
}

export function countsOf(group: GroupControl | undefined): GroupCounts {
  const { waiting = 0, delayed = 0, running = 0 } = group?.work ?? {};
  return { waiting, delayed, running: running + (group?.heldSlots ?? 0) };
}

/** Returns a handle that holds only the group's name, so that an unused group takes no room. */
export function groupHandle(name: string, runner: TaskRunner, clear: () => number): Group {
  const { dispatcher } = runner;
  return {
    name,
    configure(limits) {
      const checked = checkGroupLimits("limits", limits);
      dispatcher.group(name).configure(checked);
    },
    reset: () => dispatcher.group(name).configure(undefined),
    pause: () => dispatcher.group(name).setPaused(true),
    resume: () => dispatcher.group(name).setPaused(false),
    counts: () => countsOf(dispatcher.groups.get(name)),
    clear,
  };
}
