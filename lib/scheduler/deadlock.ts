// Warns when a process ends because its tasks are waiting for each other. This file keeps a count
// instead of the schedulers themselves, so that an unused scheduler can be garbage-collected.

import { checkAtNodeExit } from "#base/context";
import { warn } from "../base/warn.js";

/** The number of schedulers in which a task or a caller is waiting for a running task to end. */
let blockedSchedulers = 0;
let hasExitCheck = false;

/** Records that one scheduler has started or stopped waiting for its running tasks. */
export function reportBlocked(isBlocked: boolean): void {
  blockedSchedulers += isBlocked ? 1 : -1;
  if (hasExitCheck || !isBlocked) return;
  hasExitCheck = true;
  checkAtNodeExit(() => {
    hasExitCheck = false;
    if (blockedSchedulers === 0) return;
    // The message is not a constant, so that a browser bundle drops it with this function.
    warn(
      "the process is ending while a Scheduler waits for running tasks that can never end. " +
        "A task that awaits another task of its own scheduler deadlocks once every slot is taken: " +
        "call release() from the task's context first, or give the subtasks a scheduler of their own. " +
        "A slot from acquire() must be released, and a task must not await onIdle().",
    );
  });
}
