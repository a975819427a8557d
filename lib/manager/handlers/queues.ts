// The methods that read or change one whole queue.

import { checkBoolean } from "../../base/check.js";
import type { ManagedJob } from "../../jobs/job/job.js";
import type { QueueState } from "../../jobs/queue/queue-state.js";
import { WHOLE_QUEUE } from "../../jobs/queue/recent-starts.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import { checkStates } from "../../model/job-states.js";
import { checkName, checkOptionalName } from "../../model/names.js";
import { checkQueueSettings } from "../../model/options/job-options.js";
import { LANE_LIMITS } from "../../model/options/limits.js";
import { checkPageOptions } from "../../model/page-query.js";
import type { QueueMethods } from "../../protocol/messages.js";
import { LANE_BYTES, admitQueue } from "./admission.js";
import { type MethodHandlers, answerWhenStored, whenResident } from "./context.js";

/** A page ends early once the errors of the jobs on it take this many bytes. */
const MAX_PAGE_ERROR_BYTES = 4 * 1024 * 1024;

export const QUEUE_HANDLERS: MethodHandlers<keyof QueueMethods> = {
  page(request, args) {
    const query = checkPageOptions(args);
    const queue = request.partition.peek(args.queue);
    const { pager, view } = queue;
    let rows: number[] = [];
    let hasRead = false;
    const read = () => {
      rows = view.jobIndex.query({ ...query, limit: query.limit + 1 });
      const wanted = rows.slice(0, query.limit);
      const resident = pager.countResident(wanted);
      // One read may not be enough for a page of large jobs, which then ends early.
      if (resident === wanted.length || (hasRead && resident > 0)) return undefined;
      hasRead = true;
      return pager.pageInRows(wanted);
    };
    return whenResident(queue, read, () => request.answer(pageOf(queue, rows, query.limit)));
  },

  counts(request, { queue }) {
    request.answer(request.partition.peek(queue).view.counts());
  },

  info(request, { queue }) {
    request.answer(request.partition.peek(queue).describe());
  },

  pause(request, { queue, paused, lane }, context) {
    admitQueue(request.partition, queue, context).config.setPaused(
      checkBoolean("paused", paused),
      checkOptionalName("lane", lane),
    );
    return answerWhenStored(request);
  },

  async configure(request, args, context) {
    const queue = admitQueue(request.partition, args.queue, context);
    queue.config.configure(checkQueueSettings(args.settings));
    queue.recentStarts.dropIfExpired(WHOLE_QUEUE);
    await queue.stored.applyLimits();
    return answerWhenStored(request);
  },

  lane(request, { queue, name, limits }, context) {
    const { config, dispatcher, recentStarts } = admitQueue(request.partition, queue, context);
    if (!dispatcher.lanes.has(name)) context.memory.admit(0, LANE_BYTES);
    config.configureLane(checkName("a lane's name", name), LANE_LIMITS.check(limits, "limits"));
    recentStarts.dropIfExpired(name);
    return answerWhenStored(request);
  },

  async clear(request, args) {
    const queue = request.partition.peek(args.queue);
    const count = await queue.clear(checkStates(args.states));
    // If the partition moved during the clear, the request is redirected to the next owner instead.
    if (!queue.isClosed) request.answer(count);
  },
};

/** Describes up to `limit` of the first jobs of `rows`, as far as they are resident. */
function pageOf({ view: { jobIndex }, pager }: QueueState, rows: number[], limit: number) {
  const count = Math.min(pager.countResident(rows), limit);
  const jobs: JobInfo<WireFailure>[] = [];
  for (let bytes = 0; jobs.length < count && bytes < MAX_PAGE_ERROR_BYTES;) {
    const info = (jobIndex.jobAt(rows[jobs.length]) as ManagedJob).describe();
    jobs.push(info);
    if (info.error instanceof Uint8Array) bytes += info.error.length;
  }
  const next = jobs.length < rows.length ? jobIndex.serialAt(rows[jobs.length - 1]) : undefined;
  return { jobs, next };
}
