// The methods that read or change one stored job.

import { checkPriority } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import { type ManagedJob, OpaquePayload } from "../../jobs/job/job.js";
import { jobNotFound } from "../../jobs/job/waiters.js";
import { checkName } from "../../model/names.js";
import type { JobMethods } from "../../protocol/messages.js";
import type { OpenRequest } from "../session/open-request.js";
import { type MethodHandlers, answerWhenStored } from "./context.js";

const JOB_CANCELLED = new SlotyardError("ERR_CANCELLED", "the job was cancelled");

export const JOB_HANDLERS: MethodHandlers<keyof JobMethods> = {
  get(request, { queue, id }) {
    request.answer(request.partition.peek(queue).stored.get(checkName("id", id))?.describe());
  },

  data(request, args) {
    const { data, streams } = requireJob(request, args);
    request.completed(new OpaquePayload(data, streams));
  },

  async cancel(request, args) {
    const job = requireJob(request, args);
    const queue = request.partition.queue(args.queue);
    const wasLive = queue.cancel(job, JOB_CANCELLED);
    if (!wasLive) await queue.drainUpdates();
    return answerWhenStored(request, wasLive);
  },

  retry(request, args) {
    const job = requireJob(request, args);
    request.partition.queue(args.queue).stored.retry(job);
    return answerWhenStored(request);
  },

  remove(request, { queue, id }) {
    const { stored } = request.partition.peek(queue);
    const job = stored.get(checkName("id", id));
    return answerWhenStored(request, job !== undefined && stored.remove(job));
  },

  setPriority(request, args) {
    const job = requireJob(request, args);
    request.partition.queue(args.queue).stored.setPriority(job, checkPriority(args.priority));
    return answerWhenStored(request);
  },
};

function requireJob(
  { partition }: OpenRequest,
  { queue, id }: { queue: string; id: string },
): ManagedJob {
  const job = partition.peek(queue).stored.get(checkName("id", id));
  if (job) return job;
  throw jobNotFound(queue, id);
}
