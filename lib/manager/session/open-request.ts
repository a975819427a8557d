import { NO_BYTES, NO_STRINGS, type CompactBytes } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import { toFault } from "../../model/fault.js";
import {
  type JobFailure,
  type OpaquePayload,
  type OutcomeWaiter,
  isThrownValue,
} from "../../jobs/job/job.js";
import type { Partition } from "../../jobs/partition.js";
import { ReplyStatus } from "../../protocol/frames.js";
import { encodePayload } from "../../protocol/payload/index.js";
import type { Session } from "./session.js";

/** Why a request ends without its answer. */
export type EndReason = "cancelled" | "disconnected" | "moved";

/** The answering end of one request. Of the calls that end it, only the first counts. */
export class OpenRequest implements OutcomeWaiter {
  readonly session: Session;
  readonly partition: Partition;
  readonly id: number;
  /** Undoes what the request has set up, when it ends without its answer. */
  onEnd: ((why: EndReason) => void) | undefined;
  /** Takes the request's `Feed` frames. */
  onFeed: ((bytes: Uint8Array) => void) | undefined;

  constructor(session: Session, partition: Partition, id: number) {
    this.session = session;
    this.partition = partition;
    this.id = id;
  }

  /** Whether ending it could make room for something else to start. */
  get holdsSlot(): boolean {
    return false;
  }

  answer(value: unknown): void {
    this.finish(ReplyStatus.Done, NO_STRINGS, encodePayload(value).bytes);
  }

  /** Answers with nothing at all. */
  acknowledge(): void {
    this.finish(ReplyStatus.Done, NO_STRINGS, NO_BYTES);
  }

  refuse(error: unknown): void {
    this.failed(toFault(error));
  }

  part(value: unknown): void {
    this.partBytes(encodePayload(value).bytes);
  }

  partBytes(bytes: Uint8Array): void {
    if (this.session.isOpenRequest(this))
      this.session.write(this.id, ReplyStatus.Part, NO_STRINGS, bytes);
  }

  /** The session holds the payload's streams from now on, until its peer drops them. */
  completed({ bytes, streams }: OpaquePayload): void {
    if (!this.session.isOpenRequest(this)) return;
    if (streams.length > 0) this.session.streamRefs.hold(this.partition.streams, streams);
    this.finish(ReplyStatus.Done, streams, bytes);
  }

  failed(failure: JobFailure): void {
    if (isThrownValue(failure)) this.finish(ReplyStatus.Threw, NO_STRINGS, failure);
    else this.finish(ReplyStatus.Refused, NO_STRINGS, encodePayload(failure).bytes);
  }

  /** The peer has sent `Cancel`. */
  cancel(): void {
    if (this.session.closeRequest(this)) this.ended("cancelled");
  }

  ended(why: EndReason): void {
    this.onEnd?.(why);
  }

  protected finish(status: number, streams: readonly string[], bytes: CompactBytes): void {
    const { session } = this;
    if (!session.closeRequest(this)) return;
    if (bytes.length < MIN_REFUSABLE_ANSWER || !session.isOverrun)
      return session.write(this.id, status, streams, bytes);
    session.streamRefs.drop(streams);
    const fault = toFault(new SlotyardError("ERR_FULL", SLOW_READER_MESSAGE));
    session.write(this.id, ReplyStatus.Refused, NO_STRINGS, encodePayload(fault).bytes);
  }
}

/** An answer this short is no longer than the refusal that would take its place. */
const MIN_REFUSABLE_ANSWER = 256;

export const SLOW_READER_MESSAGE =
  "this peer reads too slowly: more than maxUnsentBytes wait to be sent to it";
