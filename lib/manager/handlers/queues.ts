// The methods that read or change one whole queue.

import { type Steps, runInSlices } from "../../base/async/time-slicing.js";
import { checkBoolean, checkLimit } from "../../base/check.js";
import { readPage } from "../../jobs/listing/read-page.js";
import { WHOLE_QUEUE } from "../../jobs/queue/recent-starts.js";
import { destroyQueue, removeLane } from "../../jobs/queue/removal.js";
import { checkStates } from "../../model/job-states.js";
import { checkName, checkOptionalName } from "../../model/names.js";
import { checkQueueSettings } from "../../model/options/job-options.js";
import { LANE_LIMITS } from "../../model/options/limits.js";
import { checkPageOptions } from "../../model/page-query.js";
import type { ArgumentsOf, QueueMethods } from "../../protocol/messages.js";
import type { OpenRequest } from "../session/open-request.js";
import { LANE_BYTES, OPEN_REQUEST_BYTES } from "./admission.js";
import { type MethodHandlers, answerWhenStored } from "./context.js";

export const QUEUE_HANDLERS: MethodHandlers<keyof QueueMethods> = {
  page: (request, args) => runInSlices(answerWithPage(request, args)),

  counts(request, { queue }) {
    request.answer(request.partition.peek(queue).view.counts());
  },

  info(request, { queue }) {
    request.answer(request.partition.peek(queue).describe());
  },

  pause(request, { queue, paused, lane }) {
    const { config, hold } = request.partition.admitQueue(queue);
    config.setPaused(checkBoolean("paused", paused), checkOptionalName("lane", lane));
    if (!paused && lane === undefined) hold.end();
    return answerWhenStored(request);
  },

  async configure(request, args) {
    const queue = request.partition.admitQueue(args.queue);
    queue.configure(checkQueueSettings(args.settings));
    queue.recentStarts.dropIfExpired(WHOLE_QUEUE);
    await queue.stored.applyLimits();
    return answerWhenStored(request);
  },

  lane(request, { queue, name, limits }, context) {
    const { config, dispatcher, recentStarts } = request.partition.admitQueue(queue);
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

  async removeLane(request, args) {
    const queue = request.partition.peek(args.queue);
    const wasRemoved = await runInSlices(removeLane(queue, checkName("a lane's name", args.name)));
    if (!queue.isClosed) await answerWhenStored(request, wasRemoved);
  },

  async idle(request, args, { memory }) {
    memory.admitUnlessCritical(OPEN_REQUEST_BYTES);
    const queue = request.partition.peek(args.queue);
    // An add that came before this request may not have created its jobs yet.
    await queue.enqueuer.sequencer.drain();
    if (queue.isClosed || !request.isOpen) return;
    if (queue.view.isIdle) request.answer(undefined);
    else request.onEnd = queue.view.onIdle(() => request.answer(undefined));
  },

  async destroy(request, args) {
    if (!request.partition.hasQueue(args.queue)) return answerWhenStored(request);
    const queue = request.partition.queue(args.queue);
    await queue.keepWhile(destroyQueue(queue));
    if (!queue.isClosed) await answerWhenStored(request);
  },
};

function* answerWithPage(request: OpenRequest, args: ArgumentsOf<"page">): Steps {
  const query = checkPageOptions(args);
  const maxExamined = checkLimit("maxExamined", args.maxExamined ?? Infinity);
  const queue = request.partition.peek(args.queue);
  const page = yield* readPage(queue, query, maxExamined, () => request.isOpen && !queue.isClosed);
  if (!page) return;
  const { jobs, next, cursors, examined } = page;
  if (args.maxExamined === undefined) {
    request.answer({ jobs, next });
    return;
  }
  const [total, end] = [queue.view.countStored(query.state), queue.view.jobIndex.lastSerial];
  request.answer({ jobs, next, scan: { cursors, examined, total, end } });
}
