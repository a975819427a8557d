// The methods that read or change one whole queue.

import { checkBoolean } from "../../base/check.js";
import { WHOLE_QUEUE } from "../../jobs/queue/recent-starts.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import { checkStates } from "../../model/job-states.js";
import { checkName, checkOptionalName } from "../../model/names.js";
import { checkQueueSettings } from "../../model/options/job-options.js";
import { LANE_LIMITS } from "../../model/options/limits.js";
import { checkPageOptions } from "../../model/page-query.js";
import type { QueueMethods } from "../../protocol/messages.js";
import { LANE_BYTES, admitQueue } from "./admission.js";
import { type MethodHandlers, answerWhenStored } from "./context.js";

/** A page ends early once the errors of the jobs on it take this many bytes. */
const MAX_PAGE_ERROR_BYTES = 4 * 1024 * 1024;

export const QUEUE_HANDLERS: MethodHandlers<keyof QueueMethods> = {
  page(request, args) {
    const query = checkPageOptions(args);
    const found = request.partition
      .peek(args.queue)
      .view.jobIndex.page({ ...query, limit: query.limit + 1 });
    const jobs: JobInfo<WireFailure>[] = [];
    for (
      let bytes = 0;
      jobs.length < Math.min(found.length, query.limit) && bytes < MAX_PAGE_ERROR_BYTES;
    ) {
      const info = found[jobs.length].describe();
      jobs.push(info);
      if (info.error instanceof Uint8Array) bytes += info.error.length;
    }
    request.answer({
      jobs,
      next: jobs.length < found.length ? found[jobs.length - 1].serial : undefined,
    });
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
    await queue.stored.retention.applyLimits();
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
