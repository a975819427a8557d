// The methods that read or change a queue's schedules.

import { SlotyardError } from "../../base/errors.js";
import { checkOptionalName } from "../../model/names.js";
import { checkSchedule, checkScheduleName } from "../../model/schedule.js";
import type { ScheduleMethods } from "../../protocol/messages.js";
import { SCHEDULE_BYTES } from "./admission.js";
import { type MethodHandlers, answerWhenStored } from "./context.js";

/** A schedule's data stays in memory, and is written again with each slot. */
const MAX_DATA_BYTES = 1024 * 1024;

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
    if (!schedules.has(name)) context.memory.admit(0, SCHEDULE_BYTES + data.length);
    // A copy of its own keeps the data from holding a whole read buffer in memory.
    schedules.set(name, definition, new Uint8Array(data));
    return answerWhenStored(request);
  },

  unschedule(request, { queue, name }) {
    const { schedules } = request.partition.peek(queue);
    return answerWhenStored(request, schedules.remove(checkScheduleName(name)));
  },

  schedules(request, { queue, after }) {
    const { schedules } = request.partition.peek(queue);
    return answerWhenStored(request, schedules.page(checkOptionalName("after", after)));
  },
};
