// Warns when a process ends because its tasks wait for each other. Only a count is kept, so that a
// scheduler which its program has dropped can still be collected.

import { checkAtExit } from "../base/async/exit-checks.js";
import { warn } from "../base/warn.js";

const MESSAGE =
  "the process is ending while a Scheduler waits for running tasks that can never end. " +
  "A task that awaits another task of its own scheduler deadlocks once every slot is taken: " +
  "call release() from the task's context first, or give the subtasks a scheduler of their own. " +
  "A slot from acquire() must be released, and a task must not await onIdle().";

/** How many schedulers have something that waits for a running task to end. */
let blocked = 0;
let isWatching = false;

/** Says that one scheduler has begun, or has ceased, to wait for its running tasks. */
export function reportBlocked(isBlocked: boolean): void {
  blocked += isBlocked ? 1 : -1;
  if (isWatching || !isBlocked) return;
  isWatching = true;
  checkAtExit(() => {
    isWatching = false;
    if (blocked > 0) warn(MESSAGE);
  });
}
