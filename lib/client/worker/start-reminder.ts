import { checkAtExit } from "../../base/async/exit-checks.js";
import { warn } from "../../base/warn.js";

/** How long a program may take between making a worker and starting it, in milliseconds. */
const START_REMINDER_DELAY = 3000;

/**
 * Warns that a worker has not been started, after a while or when the process is about to end, unless
 * the returned function is called first. In other libraries, making a worker also starts it.
 */
export function remindToStart(queue: string): () => void {
  // A test may have mocked the global by the time that the worker is started.
  const clear = clearTimeout;
  const cancel = () => {
    clear(timer);
    cancelCheck();
  };
  const remind = () => {
    cancel();
    const worker = `a Worker for the queue ${JSON.stringify(queue)}`;
    warn(`${worker} was made but has not been started, so it gets no jobs; call its start()`);
  };
  const cancelCheck = checkAtExit(remind);
  const timer = setTimeout(remind, START_REMINDER_DELAY);
  // In a browser a timer is a number, and keeps nothing alive.
  (timer as Partial<NodeJS.Timeout>).unref?.();
  return cancel;
}
