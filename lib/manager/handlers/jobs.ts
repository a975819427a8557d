// The methods that read or change one stored job.

import { checkInteger, checkPriority } from "../../base/check.js";
import { JOB_CANCELLED } from "../../jobs/job/failure.js";
import { type ManagedJob, OpaquePayload } from "../../jobs/job/job.js";
import { StateCode } from "../../jobs/job/state-code.js";
import { describeAttempts } from "../../jobs/queue/history-recorder.js";
import type { QueueState } from "../../jobs/queue/queue-state.js";
import { checkName, notFoundError } from "../../model/names.js";
import { ADD_OPTIONS } from "../../model/options/job-options.js";
import { checkStepName } from "../../model/workflow/journal.js";
import { StepTable } from "../../model/workflow/step-table.js";
import type { JobMethods } from "../../protocol/messages.js";
import type { OpenRequest } from "../session/open-request.js";
import { type MethodHandlers, answerWhenStored, whenResident } from "./context.js";
import { checkValue } from "./workflow-checks.js";

interface JobArguments {
  readonly queue: string;
  readonly id: string;
}

export const JOB_HANDLERS: MethodHandlers<keyof JobMethods> = {
  get: (request, args) => findJob(request, args, (job) => request.answer(job?.describe())),

  data: (request, args) =>
    requireJob(request, args, async (job) => {
      const { reader } = request.partition;
      const [data] = job.hasUnreadData
        ? await reader.readPayloads([{ job, part: "data" }])
        : [job.data];
      if (job.state === StateCode.Removed && job.hasUnreadData)
        throw notFoundError(job.queue, "job", job.id);
      if (data instanceof Error) throw data;
      request.completed(new OpaquePayload(data, job.streams));
    }),

  cancel: (request, args) =>
    requireJob(request, args, async (job, queue) => {
      const wasLive = queue.cancel(job, JOB_CANCELLED);
      if (!wasLive) await queue.drainUpdates();
      return answerWhenStored(request, wasLive);
    }),

  retry: (request, args) => retry(request, args, new StepTable(), true),

  remove: (request, args) =>
    findJob(request, args, (job, { stored }) =>
      answerWhenStored(request, job !== undefined && stored.remove(job)),
    ),

  setPriority: (request, args) =>
    requireJob(request, args, (job, { stored }) => {
      stored.setPriority(job, checkPriority(args.priority));
      return answerWhenStored(request);
    }),

  promote: (request, args) =>
    requireJob(request, args, async (job, queue) => {
      const wasDelayed = job.isLive && queue.workflows.promote(job.primary);
      await queue.drainUpdates();
      return answerWhenStored(request, wasDelayed);
    }),

  options: (request, args) =>
    requireJob(request, args, ({ options }) => {
      const isShown = ([name]: [string, unknown]) =>
        name in ADD_OPTIONS.names && !["name", "group", "after"].includes(name);
      request.answer(Object.fromEntries(Object.entries(options).filter(isShown)));
    }),

  logs: (request, args) =>
    requireJob(request, args, (job) =>
      answerWhenStored(request, [...(job.runtime?.history?.lines ?? [])]),
    ),

  attempts: (request, args) =>
    requireJob(request, args, (job) => answerWhenStored(request, describeAttempts(job))),

  journal: (request, args) =>
    requireJob(request, args, async (job) => {
      const from = checkInteger("from", args.from, 0);
      request.answer(await request.partition.journals.read(journalOwnerOf(job), from));
    }),

  notify(request, args, context, attachment) {
    const value = new Uint8Array(checkValue("the notification", attachment, context));
    const [name, id] = [checkStepName(args.name), checkName("notification", args.notification)];
    context.memory.admit(0, value.length);
    return requireJob(request, args, (job, { workflows }) =>
      answerWhenStored(request, workflows.notify(journalOwnerOf(job), name, id, value)),
    );
  },
};

/** The jobs that share a key also share the journal of the one whose data runs. */
function journalOwnerOf(job: ManagedJob): ManagedJob {
  return job.isLive && job.primary.isLive ? job.primary : job;
}

/** `steps` collects the job's journal, over as many reads as that takes. */
function retry(
  request: OpenRequest,
  args: JobArguments,
  steps: StepTable,
  isFirstTry: boolean,
): Promise<void> | void {
  return requireJob(request, args, (job, queue) => {
    // A job with a key will join the work of another, or others may join its work and need its
    // data. If one read does not bring the data, it is damaged, and the job fails at its turn.
    const needsData = isFirstTry && job.options.key !== undefined && job.hasUnreadData;
    const reading = queue.pager.pageInKeys([job], needsData) ?? readJournal(request, job, steps);
    if (reading)
      return reading.then(() => (queue.isClosed ? undefined : retry(request, args, steps, false)));
    queue.stored.retry(job, job.workflow && steps);
    return answerWhenStored(request);
  });
}

/** Reads more of a failed job's journal into `steps`. Returns nothing once all of it is there. */
function readJournal(
  { partition }: OpenRequest,
  job: ManagedJob,
  steps: StepTable,
): Promise<void> | undefined {
  if (job.state !== StateCode.Failed || steps.length >= (job.workflow?.length ?? 0))
    return undefined;
  return partition.journals.read(job, steps.length).then(({ entries }) => {
    for (const entry of entries) steps.apply(entry);
  });
}

/** Calls `action` with the job, or with `undefined` if the queue has no such job. */
function findJob(
  request: OpenRequest,
  args: JobArguments,
  action: (job: ManagedJob | undefined, queue: QueueState) => Promise<void> | void,
  isInboxChecked = false,
): Promise<void> | void {
  const { partition } = request;
  const queue = partition.peek(args.queue);
  const ids = [checkName("id", args.id)];
  const read = () => queue.pager.pageInIds(ids);
  return whenResident(queue, read, () => {
    const job = queue.stored.get(args.id);
    if (job || isInboxChecked || !partition.inbox) return action(job, queue);
    return partition.inbox
      .waitForJob(args.queue, args.id)
      .then(() => (partition.isStopped ? undefined : findJob(request, args, action, true)));
  });
}

function requireJob(
  request: OpenRequest,
  args: JobArguments,
  action: (job: ManagedJob, queue: QueueState) => Promise<void> | void,
): Promise<void> | void {
  return findJob(request, args, (job, queue) => {
    if (!job) throw notFoundError(args.queue, "job", args.id);
    return action(job, queue);
  });
}
