import { checkAtExit } from "../../base/async/exit-checks.js";
import { warn } from "../../base/warn.js";

/** The number of milliseconds that a worker may stay unstarted before the warning. */
const START_REMINDER_DELAY = 3000;

/**
 * Warns that a worker has not been started, unless the returned function is called first. The
 * warning comes after a delay, or when the process is about to exit. The mistake is easy to make,
 * because other libraries start a worker when it is constructed.
 */
export function remindToStart(queue: string): () => void {
  // A user's test may have mocked `clearTimeout` by the time that the worker is started.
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
  // In a browser, a timer is a number and has no `unref`.
  (timer as Partial<NodeJS.Timeout>).unref?.();
  return cancel;
}
