// The frames that a client sends for each job, and that therefore have a binary form of their own.

import type { FieldReader } from "../../base/binary/fields.js";
import { checkInteger, checkPriority } from "../../base/check.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { type SentOptions, checkJobOptions, checkName } from "../../model/options/job-options.js";
import { checkWait } from "../../model/options/item-options.js";
import { partitionOf } from "../../model/partitions.js";
import { type Adder, Addition } from "../../jobs/enqueue/pending-enqueue.js";
import { type Caller, type Job, NO_OPTIONS, Submission } from "../../jobs/job/job.js";
import type { Ticket } from "../../jobs/enqueue/deduplicator.js";
import type { Partition } from "../../jobs/partition.js";
import type { Queue } from "../../jobs/queue/queue-state.js";
import { isStored } from "../../jobs/persistence/partition-streams.js";
import { MAX_ARGUMENTS, Report } from "../../protocol/frames.js";
import type { AddAnswer, Existing } from "../../protocol/messages.js";
import { decodePlainPayload } from "../../protocol/payload/index.js";
import { Reply } from "../session/reply.js";
import type { Session } from "../session/session.js";

/** An `add` whose frames have not all come. They come one after another. */
interface Gathering {
  readonly id: number;
  readonly submissions: Submission[];
  count: number;
  bytes: number;
  refusal: { error: unknown } | undefined;
}

const CALLER_LEFT = new SlotyardError("ERR_CANCELLED", "the caller has cancelled the job, or left");

export class Intake {
  readonly #session: Session;
  #gathering: Gathering | undefined;
  // A peer mostly sends the same queue and options again and again.
  #queueName = "";
  #partition = 0;
  #optionBytes = Buffer.alloc(0);
  #options = NO_OPTIONS;

  constructor(session: Session) {
    this.#session = session;
  }

  run(fields: FieldReader): void {
    const session = this.#session;
    const id = fields.u32();
    const name = this.#readQueueName(fields);
    const partition = session.partitionFor(this.#partition, id);
    if (!partition) return;
    const reply = session.openRequest(new RunReply(session, partition, id, fields.u8()));
    try {
      const submission = this.#readSubmission(fields);
      session.holdings.check(partition.streams, submission.streams);
      reply.queue = partition.queue(name);
      reply.job = reply.queue.run(submission, reply);
    } catch (error) {
      refuse(reply, error);
    }
  }

  add(fields: FieldReader): void {
    const session = this.#session;
    const id = fields.u32();
    const name = this.#readQueueName(fields);
    const ticket = { client: session.hello.id, sequence: fields.f64(), floor: fields.f64() };
    const total = fields.u32();
    const gathering = this.#gathering ?? {
      id,
      submissions: [],
      count: 0,
      bytes: 0,
      refusal: undefined,
    };
    if (gathering.id !== id)
      throw new SlotyardError("ERR_PROTOCOL", "two adds have mixed their frames");
    while (fields.remaining > 0) this.#gather(gathering, fields);
    if (gathering.count > total)
      throw new SlotyardError("ERR_PROTOCOL", "an add has too many jobs");
    this.#gathering = gathering.count < total ? gathering : undefined;
    if (this.#gathering) return this.#bound(gathering, name);

    const partition = session.partitionFor(this.#partition, id);
    if (!partition) return;
    const reply = session.openRequest(new AddReply(session, partition, id));
    try {
      if (gathering.refusal) throw gathering.refusal.error;
      reply.begin(name, ticket, gathering.submissions);
    } catch (error) {
      refuse(reply, error);
    }
  }

  await(fields: FieldReader): void {
    const session = this.#session;
    const id = fields.u32();
    const name = this.#readQueueName(fields);
    const partition = session.partitionFor(this.#partition, id);
    if (!partition) return;
    const reply = session.openRequest(new Reply(session, partition, id));
    try {
      reply.onEnd = partition.peek(name).stored.await(fields.string(), reply);
    } catch (error) {
      refuse(reply, error);
    }
  }

  #gather(gathering: Gathering, fields: FieldReader): void {
    gathering.count++;
    try {
      const submission = this.#readSubmission(fields);
      if (gathering.refusal) return;
      gathering.submissions.push(submission);
      gathering.bytes += submission.bytes.length;
    } catch (error) {
      if (hasCode(error, "ERR_PROTOCOL")) throw error;
      gathering.refusal ??= { error };
    }
  }

  /** Stops keeping an unfinished add that even an empty queue could not take. */
  #bound(gathering: Gathering, name: string): void {
    const queue = this.#session.host.ownership.get(this.#partition)?.peek(name);
    try {
      if (!queue) throw new SlotyardError("ERR_UNREACHABLE", "the queue moved during the call");
      queue.checkRoom(
        gathering.count - queue.board.backlog,
        gathering.bytes - queue.board.backlogBytes,
      );
    } catch (error) {
      gathering.refusal ??= { error };
      gathering.submissions.length = 0;
    }
  }

  #readQueueName(fields: FieldReader): string {
    const name = fields.string(this.#queueName);
    if (name === this.#queueName && name !== "") return name;
    this.#partition = partitionOf(checkName("a queue's name", name));
    return (this.#queueName = name);
  }

  /** Reads all of its fields before it checks any, so that the next can be read after a refusal. */
  #readSubmission(fields: FieldReader): Submission {
    const id = fields.string();
    const priority = fields.f64();
    const optionBytes = fields.block();
    const streams = fields.strings();
    const bytes = fields.packed(fields.u32());
    if (id.length > 64) checkName("id", id);
    checkPriority(priority);
    this.#session.host.checkSize("the job's data", bytes.length);
    const options = optionBytes.length === 0 ? NO_OPTIONS : this.#readOptions(optionBytes);
    return new Submission(id, priority, options, bytes, streams);
  }

  #readOptions(bytes: Uint8Array) {
    if (this.#optionBytes.equals(bytes)) return this.#options;
    checkInteger("the size of a job's options", bytes.length, 0, MAX_ARGUMENTS);
    const sent = decodePlainPayload(bytes);
    const options: SentOptions = checkJobOptions(sent);
    const { age } = sent as SentOptions;
    if (age !== undefined) options.age = checkWait("age", age);
    this.#options = options;
    this.#optionBytes = Buffer.from(bytes);
    return this.#options;
  }
}

/** A bad request is refused by itself, but bad bytes leave no way to go on with the connection. */
export function refuse(reply: Reply, error: unknown): void {
  if (hasCode(error, "ERR_PROTOCOL")) throw error;
  reply.refuse(error);
}

class RunReply extends Reply implements Caller {
  queue: Queue | undefined;
  job: Job | undefined;
  readonly #reports: number;

  constructor(session: Session, partition: Partition, id: number, reports: number) {
    super(session, partition, id);
    this.#reports = reports;
  }

  override get holdsSlot(): boolean {
    return this.job?.state === "running";
  }

  started(): void {
    if (this.#reports & Report.Start) this.part(null);
  }

  progressed(progress: number): void {
    if (this.#reports & Report.Progress && !this.session.isCongested) this.part(progress);
  }

  override ended(): void {
    if (this.job) this.queue?.cancel(this.job, CALLER_LEFT);
  }
}

/** It goes on when its connection is lost, since the client will ask again how it went. */
class AddReply extends Reply implements Adder {
  #addition: Addition | undefined;

  begin(queue: string, ticket: Ticket, submissions: readonly Submission[]): void {
    checkInteger(
      "an add's sequence number",
      ticket.sequence,
      checkInteger("its floor", ticket.floor, 0),
    );
    this.#addition = new Addition(
      this.partition.queue(queue),
      this.partition,
      ticket,
      submissions,
      this,
    );
  }

  check({ id, streams }: Submission): void {
    if (id === "") throw new TypeError("a stored job must have an id");
    this.session.holdings.check(this.partition.streams, streams);
    if (!streams.every(isStored)) throw new TypeError("a stored job's streams must be stored ones");
  }

  stored(time: number, existing: Existing | undefined): void {
    if (this.session.hello.features?.includes("addTimes")) {
      this.answer((existing ? [time, existing] : time) satisfies AddAnswer);
    } else if (existing) this.answer(existing);
    else this.acknowledge();
  }

  /** It stays open: the client needs to hear whether this came in time. */
  override cancel(): void {
    this.#addition?.withdraw();
  }
}
