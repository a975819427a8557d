// Handles the `Run`, `Add` and `Await` frames. A client sends one for each job, so they have a
// compact binary form instead of being methods of a `Request` frame.

import { type FieldReader, NO_BYTES } from "../../base/binary/fields.js";
import { append } from "../../base/collections/short-arrays.js";
import { checkInteger, checkPriority } from "../../base/check.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { SENT_OPTIONS, checkCombination } from "../../model/options/job-options.js";
import { checkName } from "../../model/names.js";
import { partitionOf } from "../../model/partitions.js";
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
import {
  type AddCaller,
  type AddInProgress,
  type InboxWait,
  beginAdd,
} from "../../jobs/workflows/dependent-add.js";
import { refuseAfter } from "../../model/workflow/dependencies.js";
import { MAX_ARGUMENTS, RunReport } from "../../protocol/frames.js";
import type { AddAnswer, ExistingJobs, Hello } from "../../protocol/messages.js";
import { decodePlainPayload } from "../../protocol/payload/index.js";
import { OpenRequest, type RequestConnection, refuseRequest } from "../session/open-request.js";
import type { RequestTable } from "../session/request-table.js";
import { OPEN_REQUEST_BYTES } from "./admission.js";
import { awaitOutcome } from "./await-outcome.js";
import type { HandlerContext } from "./context.js";

/**
 * An `add` of which only some frames have arrived. The frames of two adds are never interleaved.
 */
interface PartialAdd {
  readonly id: number;
  submissions: SubmittedJob[];
  count: number;
  bytes: number;
  refusal: { error: unknown } | undefined;
}

const CALLER_LEFT = new SlotyardError("ERR_CANCELLED", "the caller has cancelled the job, or left");

export class SubmitHandler {
  readonly #requests: RequestTable;
  readonly #context: HandlerContext;
  #partialAdd: PartialAdd | undefined;
  // The last queue name and options are cached, because a peer usually repeats them for every job.
  #queueName = "";
  #partition = 0;
  #optionBytes = NO_BYTES;
  #options = NO_JOB_OPTIONS;

  constructor(requests: RequestTable, context: HandlerContext) {
    this.#requests = requests;
    this.#context = context;
  }

  run(fields: FieldReader): void {
    const requests = this.#requests;
    const id = fields.u32();
    const name = this.#readQueueName(fields);
    const partition = requests.partitionOrRedirect(this.#partition, id);
    if (!partition) return;
    const request = requests.open(new RunRequest(requests, partition, id, fields.u8()));
    try {
      const submission = this.#readSubmission(fields, false);
      refuseAfter(submission.options, "a job from run()");
      request.checkStreams(submission.streams);
      request.queue = partition.admitQueue(name);
      request.job = request.queue.enqueuer.run(submission, request);
    } catch (error) {
      refuseRequest(request, error);
    }
  }

  add(fields: FieldReader): void {
    const requests = this.#requests;
    const id = fields.u32();
    const name = this.#readQueueName(fields);
    const { hello } = this.#context;
    const idempotencyKey = {
      client: hello.id,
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
    if (this.#partialAdd) return this.#limitPartialAdd(partialAdd, name, idempotencyKey);

    const partition = requests.partitionOrRedirect(this.#partition, id);
    if (!partition) return;
    const request = requests.open(new AddRequest(requests, partition, id, hello));
    try {
      if (partialAdd.refusal) throw partialAdd.refusal.error;
      const isRepeat = !partition.hasQueue(name) && partition.deduplicator.has(idempotencyKey);
      const queue = isRepeat ? partition.queue(name) : partition.admitQueue(name);
      request.begin(queue, idempotencyKey, partialAdd.submissions);
    } catch (error) {
      refuseRequest(request, error);
    }
  }

  await(fields: FieldReader): void {
    const requests = this.#requests;
    const id = fields.u32();
    const name = this.#readQueueName(fields);
    const partition = requests.partitionOrRedirect(this.#partition, id);
    if (!partition) return;
    const request = requests.open(new OpenRequest(requests, partition, id));
    try {
      this.#context.memory.admitUnlessCritical(OPEN_REQUEST_BYTES);
      const waiting = awaitOutcome(request, name, fields.string(), partition.inbox);
      if (waiting) waiting.catch((error: unknown) => request.refuse(error));
    } catch (error) {
      refuseRequest(request, error);
    }
  }

  #readInto(partialAdd: PartialAdd, fields: FieldReader): void {
    partialAdd.count++;
    try {
      const submission = this.#readSubmission(fields, true);
      if (partialAdd.refusal) return;
      partialAdd.submissions = append(partialAdd.submissions, submission);
      partialAdd.bytes += submission.bytes.length;
    } catch (error) {
      if (hasCode(error, "ERR_PROTOCOL")) throw error;
      partialAdd.refusal ??= { error };
    }
  }

  /**
   * Discards the jobs of an unfinished add as soon as they would not fit even in an empty queue,
   * or in memory. An add that was stored and is being sent again must not be reported as refused.
   */
  #limitPartialAdd(partialAdd: PartialAdd, name: string, key: IdempotencyKey): void {
    if (partialAdd.refusal) return void (partialAdd.submissions.length = 0);
    const partition = this.#requests.partitions.get(this.#partition);
    try {
      if (!partition) throw new SlotyardError("ERR_UNREACHABLE", "the queue moved during the call");
      if (!partition.deduplicator.has(key))
        this.#context.memory.admit(partialAdd.count, partialAdd.bytes);
      const queue = partition.peek(name);
      queue.enqueuer.checkLimits(
        partialAdd.count - queue.view.backlog,
        partialAdd.bytes - queue.view.backlogBytes,
      );
    } catch (error) {
      partialAdd.refusal = { error };
      partialAdd.submissions.length = 0;
    }
  }

  #readQueueName(fields: FieldReader): string {
    const name = fields.string(this.#queueName);
    if (name === this.#queueName && name !== "") return name;
    this.#partition = partitionOf(checkName("a queue's name", name));
    return (this.#queueName = name);
  }

  /**
   * Reads one job. All fields are read before any is checked, so that the next job in the frame can
   * still be read if this one is refused.
   */
  #readSubmission(fields: FieldReader, isStored: boolean): SubmittedJob {
    const id = fields.string();
    const priority = fields.f64();
    const optionBytes = fields.labelledBlock(this.#optionBytes);
    const group = fields.label;
    const streams = fields.strings();
    const size = fields.u32();
    const bytes = isStored ? fields.compactBytes(size) : fields.passingBytes(size);
    if (id.length > 64) checkName("id", id);
    if (group !== undefined && (group === "" || group.length > 64)) checkName("group", group);
    checkPriority(priority);
    this.#context.checkPayloadSize("the job's data", bytes.length);
    const options = optionBytes.length === 0 ? NO_JOB_OPTIONS : this.#readOptions(optionBytes);
    return new SubmittedJob(id, priority, options, bytes, streams, group);
  }

  #readOptions(bytes: Uint8Array) {
    if (bytes === this.#optionBytes) return this.#options;
    checkInteger("the size of a job's options", bytes.length, 0, MAX_ARGUMENTS);
    this.#context.memory.record(bytes.length);
    this.#options = checkCombination(SENT_OPTIONS.check(decodePlainPayload(bytes)));
    this.#optionBytes = Buffer.from(bytes);
    return this.#options;
  }
}

class RunRequest extends OpenRequest implements RunCaller {
  queue: QueueState | undefined;
  job: ManagedJob | undefined;
  readonly #reports: number;

  constructor(connection: RequestConnection, partition: Partition, id: number, reports: number) {
    super(connection, partition, id);
    this.#reports = reports;
  }

  override get holdsSlot(): boolean {
    return this.job?.state === StateCode.Running;
  }

  started(): void {
    if (this.#reports & RunReport.Start) this.part(null);
  }

  progressed(progress: number): void {
    if (this.#reports & RunReport.Progress && !this.isCongested) this.part(progress);
  }

  override ended(): void {
    if (this.job) this.queue?.cancel(this.job, CALLER_LEFT);
  }
}

/**
 * An `add` that is being stored. It continues if the connection is lost, because the client will
 * send it again to learn the outcome.
 */
class AddRequest extends OpenRequest implements AddCaller {
  readonly #hello: Hello;
  #enqueue: AddInProgress | undefined;

  constructor(connection: RequestConnection, partition: Partition, id: number, hello: Hello) {
    super(connection, partition, id);
    this.#hello = hello;
  }

  begin(
    queue: QueueState,
    idempotencyKey: IdempotencyKey,
    submissions: readonly SubmittedJob[],
  ): void {
    checkInteger(
      "an add's sequence number",
      idempotencyKey.sequence,
      checkInteger("its floor", idempotencyKey.floor, 0),
    );
    this.#enqueue = beginAdd(this.partition, queue, submissions, this, idempotencyKey);
  }

  get waitForInbox(): InboxWait | undefined {
    return this.partition.inbox?.waitForDependencies();
  }

  check({ id, streams }: SubmittedJob): void {
    if (id === "") throw new TypeError("a stored job must have an id");
    this.checkStreams(streams);
    if (!streams.every(isStoredStream))
      throw new TypeError("a stored job's streams must be stored ones");
  }

  stored(time: number, existing: ExistingJobs | undefined): void {
    if (this.#hello.features?.includes("addTimes")) {
      this.answer((existing ? [time, existing] : time) satisfies AddAnswer);
    } else if (existing) this.answer(existing);
    else this.acknowledge();
  }

  /**
   * Tries to withdraw the add. The request stays open, so that the client learns whether the jobs
   * were stored.
   */
  override cancel(): void {
    this.#enqueue?.withdraw();
  }
}
