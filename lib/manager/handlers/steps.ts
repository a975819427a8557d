// The methods that a worker sends about the steps of one of its attempts.

import { checkInteger } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import type { ManagedJob } from "../../jobs/job/job.js";
import { LINK_BYTES } from "../../jobs/workflows/dependent-add.js";
import { stepsInRunError } from "../../model/workflow/journal.js";
import type { StepMethods } from "../../protocol/messages.js";
import { decodePlainPayload } from "../../protocol/payload/index.js";
import type { WorkerSession } from "../session/worker-session.js";
import type { HandlerContext, MethodHandlers } from "./context.js";
import { afterRegistration } from "./workers.js";
import { checkDrafts, checkSuspension } from "./workflow-checks.js";

export const STEP_HANDLERS: MethodHandlers<keyof StepMethods> = {
  readSteps: afterRegistration<"readSteps">(async (request, { token, from }, context) => {
    const { job } = findAttempt(context, token);
    request.answer(await request.partition.journals.read(job, checkInteger("from", from, 0)));
  }),

  saveSteps: afterRegistration<"saveSteps">((request, args, context, attachment) => {
    const { job, session } = findAttempt(context, args.token);
    const drafts = checkDrafts(decodePlainPayload(attachment), context);
    const { length: position = 0, workerEntries = 0 } = job.workflow ?? {};
    if (args.workerEntries !== workerEntries) return request.answer(undefined);
    const children = drafts.reduce((sum, draft) => sum + (draft.children?.length ?? 0), 0);
    if (children > 0) context.memory.admit(0, children * LINK_BYTES + attachment.length);
    else context.memory.recordOutcome(attachment.length);
    const at = Date.now();
    session.queue.workflows.saveSteps(job, drafts, at);
    // The step has had its effect, so its worker waits for the store instead of running it again.
    request.partition.writes.afterSync(() => request.answer({ position, at }));
  }),

  suspend: afterRegistration<"suspend">((request, args, context) => {
    const { job, session } = findAttempt(context, args.token);
    const delay = session.queue.workflows.beginSuspension(job, checkSuspension(args));
    // The answer goes ahead of the next job that the freed slot is given.
    request.answer(delay > 0);
    if (delay > 0) session.queue.reports.suspended(session.worker, args.token, delay);
  }),
};

function findAttempt(
  { workerSession: session }: HandlerContext,
  token: number,
): { job: ManagedJob; session: WorkerSession } {
  if (!session || session.worker.hasLeft)
    throw new SlotyardError("ERR_UNREACHABLE", "the worker has not registered on this connection");
  const job = session.worker.assignments.get(checkInteger("token", token, 0, 2 ** 32 - 1))?.job;
  if (!job) throw new SlotyardError("ERR_CANCELLED", "the attempt has ended or been superseded");
  if (job.caller) throw stepsInRunError();
  if (job.isLive) return { job, session };
  const message = "the job whose run this one shares has ended, so there is nowhere to store steps";
  throw new SlotyardError("ERR_WRONG_STATE", message);
}
