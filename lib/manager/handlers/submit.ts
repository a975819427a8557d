// The frames that a client sends for each job, and that therefore have a binary form of their own.

import type { FieldReader } from "../../base/binary/fields.js";
import { checkInteger, checkPriority } from "../../base/check.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { SENT_OPTIONS } from "../../model/options/job-options.js";
import { checkName } from "../../model/names.js";
import { partitionOf } from "../../model/partitions.js";
import { type EnqueueCaller, type PendingEnqueue } from "../../jobs/enqueue/pending-enqueue.js";
import {
  type RunCaller,
  type ManagedJob,
  NO_JOB_OPTIONS,
  SubmittedJob,
} from "../../jobs/job/job.js";
import type { IdempotencyKey } from "../../jobs/enqueue/deduplicator.js";
import { StateCode } from "../../jobs/job/state-code.js";
import type { Partition } from "../../jobs/partition.js";
import type { QueueState } from "../../jobs/queue/queue-state.js";
import { isStoredStream } from "../../jobs/persistence/partition-streams.js";
import { MAX_ARGUMENTS, RunReport } from "../../protocol/frames.js";
import type { AddAnswer, ExistingJobs } from "../../protocol/messages.js";
import { decodePlainPayload } from "../../protocol/payload/index.js";
import { OpenRequest } from "../session/open-request.js";
import type { Session } from "../session/session.js";

/** An `add` whose frames have not all come. They come one after another. */
interface PartialAdd {
  readonly id: number;
  readonly submissions: SubmittedJob[];
  count: number;
  bytes: number;
  refusal: { error: unknown } | undefined;
}

const CALLER_LEFT = new SlotyardError("ERR_CANCELLED", "the caller has cancelled the job, or left");

export class SubmitHandler {
  readonly #session: Session;
  #partialAdd: PartialAdd | undefined;
  // A peer mostly sends the same queue and options again and again.
  #queueName = "";
  #partition = 0;
  #optionBytes = Buffer.alloc(0);
  #options = NO_JOB_OPTIONS;

  constructor(session: Session) {
    this.#session = session;
  }

  run(fields: FieldReader): void {
    const session = this.#session;
    const id = fields.u32();
    const name = this.#readQueueName(fields);
    const partition = session.partitionFor(this.#partition, id);
    if (!partition) return;
    const request = session.openRequest(new RunRequest(session, partition, id, fields.u8()));
    try {
      const submission = this.#readSubmission(fields);
      session.streamRefs.check(partition.streams, submission.streams);
      request.queue = partition.queue(name);
      request.job = request.queue.enqueuer.run(submission, request);
    } catch (error) {
      refuseRequest(request, error);
    }
  }

  add(fields: FieldReader): void {
    const session = this.#session;
    const id = fields.u32();
    const name = this.#readQueueName(fields);
    const idempotencyKey = {
      client: session.hello.id,
      sequence: fields.f64(),
      floor: fields.f64(),
    };
    const total = fields.u32();
    const partialAdd = this.#partialAdd ?? {
      id,
      submissions: [],
      count: 0,
      bytes: 0,
      refusal: undefined,
    };
    if (partialAdd.id !== id)
      throw new SlotyardError("ERR_PROTOCOL", "two adds have mixed their frames");
    while (fields.remaining > 0) this.#readInto(partialAdd, fields);
    if (partialAdd.count > total)
      throw new SlotyardError("ERR_PROTOCOL", "an add has too many jobs");
    this.#partialAdd = partialAdd.count < total ? partialAdd : undefined;
    if (this.#partialAdd) return this.#limitPartialAdd(partialAdd, name);

    const partition = session.partitionFor(this.#partition, id);
    if (!partition) return;
    const request = session.openRequest(new AddRequest(session, partition, id));
    try {
      if (partialAdd.refusal) throw partialAdd.refusal.error;
      request.begin(name, idempotencyKey, partialAdd.submissions);
    } catch (error) {
      refuseRequest(request, error);
    }
  }

  await(fields: FieldReader): void {
    const session = this.#session;
    const id = fields.u32();
    const name = this.#readQueueName(fields);
    const partition = session.partitionFor(this.#partition, id);
    if (!partition) return;
    const request = session.openRequest(new OpenRequest(session, partition, id));
    try {
      request.onEnd = partition.peek(name).stored.await(fields.string(), request);
    } catch (error) {
      refuseRequest(request, error);
    }
  }

  #readInto(partialAdd: PartialAdd, fields: FieldReader): void {
    partialAdd.count++;
    try {
      const submission = this.#readSubmission(fields);
      if (partialAdd.refusal) return;
      partialAdd.submissions.push(submission);
      partialAdd.bytes += submission.bytes.length;
    } catch (error) {
      if (hasCode(error, "ERR_PROTOCOL")) throw error;
      partialAdd.refusal ??= { error };
    }
  }

  /** Stops keeping an unfinished add that even an empty queue could not take. */
  #limitPartialAdd(partialAdd: PartialAdd, name: string): void {
    const queue = this.#session.server.ownership.get(this.#partition)?.peek(name);
    try {
      if (!queue) throw new SlotyardError("ERR_UNREACHABLE", "the queue moved during the call");
      queue.enqueuer.checkRoom(
        partialAdd.count - queue.view.backlog,
        partialAdd.bytes - queue.view.backlogBytes,
      );
    } catch (error) {
      partialAdd.refusal ??= { error };
      partialAdd.submissions.length = 0;
    }
  }

  #readQueueName(fields: FieldReader): string {
    const name = fields.string(this.#queueName);
    if (name === this.#queueName && name !== "") return name;
    this.#partition = partitionOf(checkName("a queue's name", name));
    return (this.#queueName = name);
  }

  /** Reads all of its fields before it checks any, so that the next can be read after a refusal. */
  #readSubmission(fields: FieldReader): SubmittedJob {
    const id = fields.string();
    const priority = fields.f64();
    const optionBytes = fields.block();
    const streams = fields.strings();
    const bytes = fields.compactBytes(fields.u32());
    if (id.length > 64) checkName("id", id);
    checkPriority(priority);
    this.#session.server.checkPayloadSize("the job's data", bytes.length);
    const options = optionBytes.length === 0 ? NO_JOB_OPTIONS : this.#readOptions(optionBytes);
    return new SubmittedJob(id, priority, options, bytes, streams);
  }

  #readOptions(bytes: Uint8Array) {
    if (this.#optionBytes.equals(bytes)) return this.#options;
    checkInteger("the size of a job's options", bytes.length, 0, MAX_ARGUMENTS);
    this.#options = SENT_OPTIONS.check(decodePlainPayload(bytes));
    this.#optionBytes = Buffer.from(bytes);
    return this.#options;
  }
}

/** A bad request is refused by itself, but bad bytes leave no way to go on with the connection. */
export function refuseRequest(request: OpenRequest, error: unknown): void {
  if (hasCode(error, "ERR_PROTOCOL")) throw error;
  request.refuse(error);
}

class RunRequest extends OpenRequest implements RunCaller {
  queue: QueueState | undefined;
  job: ManagedJob | undefined;
  readonly #reports: number;

  constructor(session: Session, partition: Partition, id: number, reports: number) {
    super(session, partition, id);
    this.#reports = reports;
  }

  override get holdsSlot(): boolean {
    return this.job?.state === StateCode.Running;
  }

  started(): void {
    if (this.#reports & RunReport.Start) this.part(null);
  }

  progressed(progress: number): void {
    if (this.#reports & RunReport.Progress && !this.session.isCongested) this.part(progress);
  }

  override ended(): void {
    if (this.job) this.queue?.cancel(this.job, CALLER_LEFT);
  }
}

/** It goes on when its connection is lost, since the client will ask again how it went. */
class AddRequest extends OpenRequest implements EnqueueCaller {
  #enqueue: PendingEnqueue | undefined;

  begin(queue: string, idempotencyKey: IdempotencyKey, submissions: readonly SubmittedJob[]): void {
    checkInteger(
      "an add's sequence number",
      idempotencyKey.sequence,
      checkInteger("its floor", idempotencyKey.floor, 0),
    );
    this.#enqueue = this.partition.queue(queue).enqueuer.add(submissions, this, idempotencyKey);
  }

  check({ id, streams }: SubmittedJob): void {
    if (id === "") throw new TypeError("a stored job must have an id");
    this.session.streamRefs.check(this.partition.streams, streams);
    if (!streams.every(isStoredStream))
      throw new TypeError("a stored job's streams must be stored ones");
  }

  stored(time: number, existing: ExistingJobs | undefined): void {
    if (this.session.hello.features?.includes("addTimes")) {
      this.answer((existing ? [time, existing] : time) satisfies AddAnswer);
    } else if (existing) this.answer(existing);
    else this.acknowledge();
  }

  /** It stays open: the client needs to hear whether this came in time. */
  override cancel(): void {
    this.#enqueue?.withdraw();
  }
}
