// The methods that read or change a queue's schedules.

import { runInSlices } from "../../base/async/time-slicing.js";
import { checkInteger } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import type { ManagedJob } from "../../jobs/job/job.js";
import { StateCode } from "../../jobs/job/state-code.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import { checkName, notFoundError } from "../../model/names.js";
import { checkNameQuery } from "../../model/page-query.js";
import { checkSchedule, checkScheduleName } from "../../model/schedule.js";
import type { ScheduleMethods } from "../../protocol/messages.js";
import { SCHEDULE_BYTES } from "./admission.js";
import { type MethodHandlers, answerWhenStored } from "./context.js";

/** A schedule's data stays in memory, and is written again with each slot. */
const MAX_DATA_BYTES = 1024 * 1024;
const MAX_UPCOMING_SLOTS = 100;

export const SCHEDULE_HANDLERS: MethodHandlers<keyof ScheduleMethods> = {
  schedule(request, args, context, data) {
    const name = checkScheduleName(args.name);
    const definition = checkSchedule(args.definition);
    if (data.length > MAX_DATA_BYTES) {
      const message = `a schedule's data may take ${MAX_DATA_BYTES} bytes, and this takes ${data.length}`;
      throw new SlotyardError("ERR_TOO_LARGE", message);
    }
    context.checkPayloadSize("the schedule's data", data.length);
    const { schedules, dispatcher } = request.partition.admitQueue(args.queue);
    dispatcher.checkLanes(definition.options.lanes);
    if (!schedules.get(name)) context.memory.admit(0, SCHEDULE_BYTES + data.length);
    // A copy of its own keeps the data from holding a whole read buffer in memory.
    schedules.set(name, definition, new Uint8Array(data));
    return answerWhenStored(request);
  },

  unschedule(request, { queue, name }) {
    const { schedules } = request.partition.peek(queue);
    return answerWhenStored(request, schedules.remove(checkScheduleName(name)));
  },

  async schedules(request, args) {
    const upcoming = checkInteger("upcoming", args.upcoming ?? 0, 0, MAX_UPCOMING_SLOTS);
    const { schedules } = request.partition.peek(args.queue);
    const page = await runInSlices(schedules.page(checkNameQuery(args), upcoming));
    await answerWhenStored(request, page);
  },

  runSchedule(request, args) {
    const { schedules, enqueuer } = request.partition.peek(args.queue);
    const schedule = schedules.get(checkScheduleName(args.name));
    if (!schedule) throw notFoundError(args.queue, "schedule", args.name);
    const id = checkName("the job's id", schedule.jobIdFor(checkName("token", args.token)));
    let created: JobInfo<WireFailure> | undefined;
    enqueuer.add([schedule.jobFor(Date.now(), id)], {
      accepted: (jobs) => (created = describeNew(jobs.at(0))),
      stored: (_time, existing) => request.answer(existing?.get(0) ?? created),
      refuse: (error) => request.refuse(error),
    });
  },
};

function describeNew(job: ManagedJob | undefined): JobInfo<WireFailure> | undefined {
  return job?.describe(job.runtime?.dueAt ? StateCode.Delayed : StateCode.Waiting);
}
