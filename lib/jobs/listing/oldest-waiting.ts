import { type Steps, forEachInSteps } from "../../base/async/time-slicing.js";
import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import type { CommittedJobView } from "../view/committed-job-view.js";

/**
 * Returns the time since which the oldest waiting job or `run` call could have started, or
 * `Infinity` if none is waiting. Jobs wait in order of priority, so this takes a scan of the index.
 */
export function* findOldestWaitingTime(view: CommittedJobView): Steps<number> {
  let oldest = Infinity;
  if (view.counts().waiting === 0) return oldest;
  const visit = (job: ManagedJob) => {
    if (job.state === StateCode.Waiting) oldest = Math.min(oldest, job.readyAt);
  };
  yield* forEachInSteps(view.calls, visit);
  yield* view.jobIndex.forEachPage((page, from) => {
    let stamp = Infinity;
    for (let at = from; at < page.length; at++) {
      if (page.states[at] !== StateCode.Waiting) continue;
      const job = page.jobAt(at);
      if (job) visit(job);
      else if (page.stampAt(at) < stamp) stamp = page.stampAt(at);
    }
    oldest = Math.min(oldest, Math.floor(stamp / 1000));
  });
  return oldest;
}
