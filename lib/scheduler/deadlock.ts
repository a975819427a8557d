// Warns when a process ends because its tasks wait for each other. Only a count is kept, so that a
// scheduler which its program has dropped can still be collected.

import { checkAtNodeExit } from "#base/context";
import { warn } from "../base/warn.js";

/** How many schedulers have something that waits for a running task to end. */
let blockedSchedulers = 0;
let hasExitCheck = false;

/** Says that one scheduler has begun, or has ceased, to wait for its running tasks. */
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
