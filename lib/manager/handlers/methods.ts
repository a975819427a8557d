// What each method of a `Request` frame does. Arguments come from a peer, so each is checked.

import { type Steps, runInSlices } from "../../base/async/time-slicing.js";
import type { FieldReader } from "../../base/binary/fields.js";
import {
  checkBoolean,
  checkInteger,
  checkObject,
  checkPriority,
  describe,
} from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import { type ManagedJob, OpaquePayload } from "../../jobs/job/job.js";
import type { QueueState } from "../../jobs/queue/queue-state.js";
import { WHOLE_QUEUE } from "../../jobs/queue/recent-starts.js";
import { jobNotFound } from "../../jobs/job/waiters.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import { checkStates } from "../../model/job-states.js";
import { checkName } from "../../model/names.js";
import { checkQueueSettings, checkSlots } from "../../model/options/job-options.js";
import { LANE_LIMITS } from "../../model/options/limits.js";
import { checkPageOptions } from "../../model/page-query.js";
import { PARTITIONS, partitionOf } from "../../model/partitions.js";
import { MAX_ARGUMENTS } from "../../protocol/frames.js";
import type { ArgumentsOf, MethodName } from "../../protocol/messages.js";
import { decodePlainPayload } from "../../protocol/payload/index.js";
import { checkId } from "../session/hello.js";
import { deliverMessage } from "../session/peer-messages.js";
import { OpenRequest } from "../session/open-request.js";
import type { Session } from "../session/session.js";
import { WorkerSession } from "../session/worker-session.js";
import { streamEvents } from "./events.js";
import { download, upload } from "./streams.js";
import { refuseRequest } from "./submit.js";

/** Ends its reply, at once or later, or throws. `attachment` is good only until it first waits. */
type MethodHandler<M extends MethodName> = (
  request: OpenRequest,
  args: ArgumentsOf<M>,
  attachment: Uint8Array,
) => Promise<void> | void;

const CANCELLED = new SlotyardError("ERR_CANCELLED", "the job was cancelled");
/** A page ends early once the errors on it take this much. */
const MAX_PAGE_ERROR_BYTES = 4 * 1024 * 1024;

const methods: { [M in MethodName]: MethodHandler<M> } = {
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
    const wasLive = queue.cancel(job, CANCELLED);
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

  pause(request, { queue, paused, lane }) {
    request.partition
      .queue(queue)
      .config.setPaused(checkBoolean("paused", paused), optionalName("lane", lane));
    return answerWhenStored(request);
  },

  async configure(request, args) {
    const queue = request.partition.queue(args.queue);
    queue.config.configure(checkQueueSettings(args.settings));
    queue.recentStarts.dropIfExpired(WHOLE_QUEUE);
    await queue.stored.retention.applyLimits();
    return answerWhenStored(request);
  },

  lane(request, { queue, name, limits }) {
    const { config: settings, recentStarts } = request.partition.queue(queue);
    settings.configureLane(checkName("a lane's name", name), LANE_LIMITS.check(limits, "limits"));
    recentStarts.dropIfExpired(name);
    return answerWhenStored(request);
  },

  async clear(request, args) {
    const queue = request.partition.peek(args.queue);
    const count = await queue.clear(checkStates(args.states));
    // A clear that was cut short is sent on to the partition's next owner.
    if (!queue.isClosed) request.answer(count);
  },

  queues: (request) => runInSlices(answerForQueues(request, (queue) => [queue.describe()])),

  workers: (request) => runInSlices(answerForQueues(request, ({ workers }) => workers.describe())),

  events(request, { queue, id }) {
    streamEvents(request, queue, queue === undefined ? undefined : optionalName("id", id));
  },

  locate(request) {
    request.answer(undefined);
  },

  stay(request) {
    request.part(null);
  },

  async send(request, { id, to }, attachment) {
    request.session.server.checkPayloadSize("the message", attachment.length);
    request.answer(
      await deliverMessage(request.session, checkId("id", id), optionalName("to", to), attachment),
    );
  },

  upload: (request, { stored }) => upload(request, checkBoolean("stored", stored)),

  download: (request, { id, offset }) =>
    download(request, checkName("id", id), checkInteger("offset", offset, 0)),

  work(request, args) {
    new WorkerSession(request, request.partition.queue(args.queue), args);
  },

  // These four may cross a reconnect. The registration that follows one says the same.

  slots(request, args) {
    const workerSession = request.session.workerSession;
    workerSession?.queue.workers.configure(workerSession.worker, checkSlots(args));
    request.answer(undefined);
  },

  epoch(request, { epoch }) {
    request.session.workerSession?.beginEpoch(epoch);
    request.answer(undefined);
  },

  drain(request) {
    const workerSession = request.session.workerSession;
    workerSession?.queue.workers.drain(workerSession.worker);
    request.answer(undefined);
  },

  leave(request) {
    request.session.workerSession?.leave();
    return answerWhenStored(request);
  },
};

/** Takes a `Request` frame. */
export function handleRequest(session: Session, fields: FieldReader): void {
  const id = fields.u32();
  const name = fields.string();
  const bytes = fields.block();
  checkInteger("the size of a request's arguments", bytes.length, 0, MAX_ARGUMENTS);
  const args = checkObject("arguments", decodePlainPayload(bytes) as Record<string, unknown>);
  const index =
    args.queue === undefined
      ? checkInteger("partition", args.partition, 0, PARTITIONS - 1)
      : partitionOf(checkName("a queue's name", args.queue));
  const partition = session.partitionFor(index, id);
  if (!partition) return;

  const request = session.openRequest(new OpenRequest(session, partition, id));
  try {
    if (!Object.hasOwn(methods, name)) throw new RangeError(`there is no method ${describe(name)}`);
    if (!OF_PARTITION.has(name)) checkName("a queue's name", args.queue);
    const method = methods[name as MethodName] as MethodHandler<MethodName>;
    const working = method(request, args as ArgumentsOf<MethodName>, fields.rest());
    if (working) working.catch((error: unknown) => request.refuse(error));
  } catch (error) {
    refuseRequest(request, error);
  }
}

/** The methods that need no queue. */
const OF_PARTITION = new Set([
  "queues",
  "workers",
  "events",
  "locate",
  "stay",
  "send",
  "upload",
  "download",
]);

function requireJob(
  { partition }: OpenRequest,
  { queue, id }: { queue: string; id: string },
): ManagedJob {
  const job = partition.peek(queue).stored.get(checkName("id", id));
  if (job) return job;
  throw jobNotFound(queue, id);
}

/** A client asks all 64 partitions at once, so each queue is a step of its own. */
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

async function answerWhenStored(request: OpenRequest, answer?: boolean): Promise<void> {
  await request.partition.writes.sync();
  request.answer(answer);
}

function optionalName(name: string, value: unknown): string | undefined {
  return value === undefined ? undefined : checkName(name, value);
}
