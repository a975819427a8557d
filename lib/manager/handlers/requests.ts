// What each method of a `Request` frame does. Arguments come from a peer, so each is checked.

import type { FieldReader } from "../../base/binary/fields.js";
import {
  checkBoolean,
  checkInteger,
  checkObject,
  checkPriority,
  describe,
} from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import {
  checkName,
  checkPageOptions,
  checkQueueSettings,
} from "../../model/options/job-options.js";
import { checkSlots, checkStates } from "../../model/options/job-options.js";
import { checkLimits } from "../../model/options/item-options.js";
import { PARTITIONS, partitionOf } from "../../model/partitions.js";
import { type Steps, runInSlices } from "../../base/async/time-slicing.js";
import { type Job, Payload } from "../../jobs/job/job.js";
import type { Queue } from "../../jobs/queue/queue-state.js";
import { WHOLE_QUEUE } from "../../jobs/queue/recent-starts.js";
import { notFound } from "../../jobs/queue/stored-jobs.js";
import { MAX_ARGUMENTS } from "../../protocol/frames.js";
import type { ArgumentsOf, MethodName } from "../../protocol/messages.js";
import { decodePlainPayload } from "../../protocol/payload/index.js";
import { checkId } from "../session/hello.js";
import { refuse } from "./submit.js";
import { post } from "../session/peer-messages.js";
import { Reply } from "../session/reply.js";
import type { Session } from "../session/session.js";
import { download, upload } from "./streams.js";
import { watch } from "./events.js";
import { Workstation } from "../session/worker-session.js";

/** Ends its reply, at once or later, or throws. `attachment` is good only until it first waits. */
type Method<M extends MethodName> = (
  reply: Reply,
  args: ArgumentsOf<M>,
  attachment: Uint8Array,
) => Promise<void> | void;

const CANCELLED = new SlotyardError("ERR_CANCELLED", "the job was cancelled");
/** A page ends early once the errors on it take this much. */
const PAGE_BYTES = 4 * 1024 * 1024;

const methods: { [M in MethodName]: Method<M> } = {
  get(reply, { queue, id }) {
    reply.answer(reply.partition.peek(queue).stored.get(checkName("id", id))?.describe());
  },

  data(reply, args) {
    const { data, streams } = jobOf(reply, args);
    reply.completed(new Payload(data, streams));
  },

  async cancel(reply, args) {
    const job = jobOf(reply, args);
    const queue = reply.partition.queue(args.queue);
    const wasLive = queue.cancel(job, CANCELLED);
    if (!wasLive) await queue.drainUpdates();
    return answerWhenStored(reply, wasLive);
  },

  retry(reply, args) {
    const job = jobOf(reply, args);
    reply.partition.queue(args.queue).stored.retry(job);
    return answerWhenStored(reply);
  },

  remove(reply, { queue, id }) {
    const { stored } = reply.partition.peek(queue);
    const job = stored.get(checkName("id", id));
    return answerWhenStored(reply, job !== undefined && stored.remove(job));
  },

  setPriority(reply, args) {
    const job = jobOf(reply, args);
    reply.partition.queue(args.queue).stored.setPriority(job, checkPriority(args.priority));
    return answerWhenStored(reply);
  },

  page(reply, args) {
    const query = checkPageOptions(args);
    const found = reply.partition
      .peek(args.queue)
      .board.catalog.page({ ...query, limit: query.limit + 1 });
    const jobs: JobInfo<WireFailure>[] = [];
    for (let bytes = 0; jobs.length < Math.min(found.length, query.limit) && bytes < PAGE_BYTES;) {
      const info = found[jobs.length].describe();
      jobs.push(info);
      if (info.error instanceof Uint8Array) bytes += info.error.length;
    }
    reply.answer({
      jobs,
      next: jobs.length < found.length ? found[jobs.length - 1].serial : undefined,
    });
  },

  counts(reply, { queue }) {
    reply.answer(reply.partition.peek(queue).board.counts());
  },

  info(reply, { queue }) {
    reply.answer(reply.partition.peek(queue).describe());
  },

  pause(reply, { queue, paused, lane }) {
    reply.partition
      .queue(queue)
      .settings.setPaused(checkBoolean("paused", paused), optionalName("lane", lane));
    return answerWhenStored(reply);
  },

  async configure(reply, args) {
    const queue = reply.partition.queue(args.queue);
    queue.settings.configure(checkQueueSettings(args.settings));
    queue.recentStarts.review(WHOLE_QUEUE);
    await queue.stored.retention.review();
    return answerWhenStored(reply);
  },

  lane(reply, { queue, name, limits }) {
    const { settings, recentStarts } = reply.partition.queue(queue);
    settings.configureLane(checkName("a lane's name", name), checkLimits(limits));
    recentStarts.review(name);
    return answerWhenStored(reply);
  },

  async clear(reply, args) {
    const queue = reply.partition.peek(args.queue);
    const count = await queue.clear(checkStates(args.states));
    // A clear that was cut short is sent on to the partition's next owner.
    if (!queue.isClosed) reply.answer(count);
  },

  queues: (reply) => runInSlices(answerForQueues(reply, (queue) => [queue.describe()])),

  workers: (reply) => runInSlices(answerForQueues(reply, ({ crew }) => crew.describe())),

  events(reply, { queue, id }) {
    watch(reply, queue, queue === undefined ? undefined : optionalName("id", id));
  },

  locate(reply) {
    reply.answer(undefined);
  },

  stay(reply) {
    reply.part(null);
  },

  async send(reply, { id, to }, attachment) {
    reply.session.host.checkSize("the message", attachment.length);
    reply.answer(await post(reply.session, checkId("id", id), optionalName("to", to), attachment));
  },

  upload: (reply, { stored }) => upload(reply, checkBoolean("stored", stored)),

  download: (reply, { id, offset }) =>
    download(reply, checkName("id", id), checkInteger("offset", offset, 0)),

  work(reply, args) {
    new Workstation(reply, reply.partition.queue(args.queue), args);
  },

  // These four may cross a reconnect. The registration that follows one says the same.

  slots(reply, args) {
    const station = reply.session.workstation;
    station?.queue.crew.configure(station.worker, checkSlots(args));
    reply.answer(undefined);
  },

  epoch(reply, { epoch }) {
    reply.session.workstation?.beginEpoch(epoch);
    reply.answer(undefined);
  },

  drain(reply) {
    const station = reply.session.workstation;
    station?.queue.crew.drain(station.worker);
    reply.answer(undefined);
  },

  leave(reply) {
    reply.session.workstation?.leave();
    return answerWhenStored(reply);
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

  const reply = session.openRequest(new Reply(session, partition, id));
  try {
    if (!Object.hasOwn(methods, name)) throw new RangeError(`there is no method ${describe(name)}`);
    if (!OF_PARTITION.has(name)) checkName("a queue's name", args.queue);
    const method = methods[name as MethodName] as Method<MethodName>;
    const working = method(reply, args as ArgumentsOf<MethodName>, fields.rest());
    if (working) working.catch((error: unknown) => reply.refuse(error));
  } catch (error) {
    refuse(reply, error);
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

function jobOf({ partition }: Reply, { queue, id }: { queue: string; id: string }): Job {
  const job = partition.peek(queue).stored.get(checkName("id", id));
  if (job) return job;
  throw notFound(queue, id);
}

/** A client asks all 64 partitions at once, so each queue is a step of its own. */
function* answerForQueues(reply: Reply, describeQueue: (queue: Queue) => object[]): Steps {
  const parts = [];
  for (const queue of [...reply.partition.queues]) {
    parts.push(describeQueue(queue));
    yield;
  }
  reply.answer(parts.flat());
}

async function answerWhenStored(reply: Reply, answer?: boolean): Promise<void> {
  await reply.partition.journal.sync();
  reply.answer(answer);
}

function optionalName(name: string, value: unknown): string | undefined {
  return value === undefined ? undefined : checkName(name, value);
}
