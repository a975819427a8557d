// Routes a `Request` frame to the handler of its method.

import type { FieldReader } from "../../base/binary/fields.js";
import { checkInteger, checkObject, describe } from "../../base/check.js";
import { checkName } from "../../model/names.js";
import { PARTITIONS, partitionOf } from "../../model/partitions.js";
import { MAX_ARGUMENTS } from "../../protocol/frames.js";
import type { ArgumentsOf, MethodName } from "../../protocol/messages.js";
import { decodePlainPayload } from "../../protocol/payload/index.js";
import { OpenRequest, refuseRequest } from "../session/open-request.js";
import type { RequestTable } from "../session/request-table.js";
import type { MethodHandlers, HandlerContext, MethodHandler } from "./context.js";
import { GROUP_HANDLERS } from "./groups.js";
import { JOB_HANDLERS } from "./jobs.js";
import { PARTITION_HANDLERS } from "./partitions.js";
import { QUEUE_HANDLERS } from "./queues.js";
import { SCHEDULE_HANDLERS } from "./schedules.js";
import { STEP_HANDLERS } from "./steps.js";
import { WORKER_HANDLERS } from "./workers.js";

const HANDLERS: MethodHandlers<MethodName> = {
  ...JOB_HANDLERS,
  ...QUEUE_HANDLERS,
  ...SCHEDULE_HANDLERS,
  ...GROUP_HANDLERS,
  ...PARTITION_HANDLERS,
  ...WORKER_HANDLERS,
  ...STEP_HANDLERS,
};

export const METHOD_NAMES = Object.keys(HANDLERS);

export function handleRequest(
  fields: FieldReader,
  requests: RequestTable,
  context: HandlerContext,
): void {
  const id = fields.u32();
  const name = fields.string();
  const bytes = fields.block();
  checkInteger("the size of a request's arguments", bytes.length, 0, MAX_ARGUMENTS);
  const args = checkObject("arguments", decodePlainPayload(bytes) as Record<string, unknown>);
  const index =
    args.queue === undefined
      ? checkInteger("partition", args.partition, 0, PARTITIONS - 1)
      : partitionOf(checkName("a queue's name", args.queue));
  const partition = requests.partitionOrRedirect(index, id);
  if (!partition) return;

  const request = requests.open(new OpenRequest(requests, partition, id));
  try {
    if (!Object.hasOwn(HANDLERS, name))
      throw new RangeError(`there is no method ${describe(name)}`);
    if (!Object.hasOwn(PARTITION_HANDLERS, name)) checkName("a queue's name", args.queue);
    const handler = HANDLERS[name as MethodName] as MethodHandler<MethodName>;
    const working = handler(request, args as ArgumentsOf<MethodName>, context, fields.rest());
    if (working) working.catch((error: unknown) => request.refuse(error));
  } catch (error) {
    refuseRequest(request, error);
  }
}
