// The methods that read or change a queue's groups.

import { checkBoolean } from "../../base/check.js";
import type { QueueGroups } from "../../jobs/groups/queue-groups.js";
import { checkStates } from "../../model/job-states.js";
import { checkName } from "../../model/names.js";
import { checkGroupLimits } from "../../model/options/table.js";
import { checkNameQuery } from "../../model/page-query.js";
import type { GroupMethods } from "../../protocol/messages.js";
import type { OpenRequest } from "../session/open-request.js";
import { GROUP_BYTES } from "./admission.js";
import { type HandlerContext, type MethodHandlers, answerWhenStored } from "./context.js";

const nameIn = (args: { name: string }) => checkName("a group's name", args.name);

export const GROUP_HANDLERS: MethodHandlers<keyof GroupMethods> = {
  configureGroup(request, args, context) {
    const limits = args.limits === undefined ? undefined : checkGroupLimits("limits", args.limits);
    admitGroup(request, args, context, limits !== undefined).configure(args.name, limits);
    return answerWhenStored(request);
  },

  pauseGroup(request, args, context) {
    const isPaused = checkBoolean("paused", args.paused);
    admitGroup(request, args, context, isPaused).setPaused(args.name, isPaused);
    return answerWhenStored(request);
  },

  groupCounts(request, args) {
    request.answer(request.partition.peek(args.queue).view.groups.countsOf(nameIn(args)));
  },

  async clearGroup(request, args) {
    const queue = request.partition.peek(args.queue);
    const count = await queue.clear(checkStates(args.states), nameIn(args));
    if (!queue.isClosed) request.answer(count);
  },

  groups(request, args) {
    request.answer(request.partition.peek(args.queue).groups.page(checkNameQuery(args)));
  },
};

/** Checks the group's name, and throws `ERR_FULL` rather than create the group without room. */
function admitGroup(
  request: OpenRequest,
  args: { queue: string; name: string },
  context: HandlerContext,
  addsSetting: boolean,
): QueueGroups {
  const name = nameIn(args);
  const { groups, dispatcher } = request.partition.admitQueue(args.queue);
  if (addsSetting) groups.checkRoomFor(name);
  if (!dispatcher.groups.has(name)) context.memory.admit(0, GROUP_BYTES);
  return groups;
}
