// The methods that name a partition instead of a queue.

import { type Steps, runInSlices } from "../../base/async/time-slicing.js";
import { checkBoolean, checkInteger } from "../../base/check.js";
import { findOldestWaitingTime } from "../../jobs/listing/oldest-waiting.js";
import type { QueueState } from "../../jobs/queue/queue-state.js";
import type { QueueDiagnostics } from "../../model/diagnostics.js";
import { checkName, checkOptionalName } from "../../model/names.js";
import { STREAM_WINDOW } from "../../protocol/frames.js";
import type { PartitionMethods } from "../../protocol/messages.js";
import { checkId } from "../session/hello.js";
import type { OpenRequest } from "../session/open-request.js";
import { OPEN_REQUEST_BYTES } from "./admission.js";
import { streamEvents } from "./events.js";
import { download, sendChunks, upload } from "./streams.js";
import { checkDelivery } from "./workflow-checks.js";
import { decodePlainPayload } from "../../protocol/payload/index.js";
import type { MethodHandlers } from "./context.js";

export const PARTITION_HANDLERS: MethodHandlers<keyof PartitionMethods> = {
  queues: (request) =>
    runInSlices(answerForQueues(request, (queue) => (queue.isListed ? [queue.describe()] : []))),

  workers: (request) => runInSlices(answerForQueues(request, ({ workers }) => workers.describe())),

  async diagnostics(request, _args, context) {
    const queues = await runInSlices(diagnoseQueues([...request.partition.queues]));
    request.answer({ queues, process: context.describeProcess() });
  },

  events(request, { queue, id }, { hello, memory }) {
    // The manager's own listeners and the dashboard must keep working when memory is short.
    if (hello.role === "client") memory.admitUnlessCritical(OPEN_REQUEST_BYTES);
    streamEvents(request, queue, queue === undefined ? undefined : checkOptionalName("id", id));
  },

  locate(request) {
    request.answer(undefined);
  },

  stay(request) {
    request.part(null);
  },

  async send(request, { id, to }, context, attachment) {
    context.checkPayloadSize("the message", attachment.length);
    context.memory.admitUnlessCritical(OPEN_REQUEST_BYTES + attachment.length);
    request.answer(
      await context.sendMessage(checkId("id", id), checkOptionalName("to", to), attachment),
    );
  },

  upload(request, { stored }, { hello, memory }) {
    // A worker's upload is part of a result, and anyone else's is the data of a new job.
    if (hello.role !== "worker") memory.admit(0, STREAM_WINDOW);
    return upload(request, checkBoolean("stored", stored));
  },

  download: (request, { id, offset }, context) =>
    download(request, context, checkName("id", id), checkInteger("offset", offset, 0)),

  async deliver(request, _args, _context, attachment) {
    const { deliveries, index } = request.partition;
    request.answer(await deliveries.receive(checkDelivery(decodePlainPayload(attachment), index)));
  },

  async backup(request, _, context) {
    await sendChunks(request, context, context.backUp(request.partition.index));
    request.acknowledge();
  },
};

/** Yields after each queue, because a client sends this request to every partition at once. */
function* answerForQueues(
  request: OpenRequest,
  describeQueue: (queue: QueueState) => object[],
): Steps {
  const parts = [];
  for (const queue of [...request.partition.queues]) {
    parts.push(describeQueue(queue));
    yield;
  }
  request.answer(parts.flat());
}

function* diagnoseQueues(queues: readonly QueueState[]): Steps<QueueDiagnostics[]> {
  const all: QueueDiagnostics[] = [];
  for (const { name, isListed, view, schedules } of queues) {
    if (!isListed) continue;
    const oldest = yield* findOldestWaitingTime(view);
    all.push({
      name,
      oldestWaitingAge: Math.max(0, Date.now() - oldest),
      groups: view.groups.size,
      schedules: yield* schedules.diagnose(),
    });
    yield;
  }
  return all;
}
