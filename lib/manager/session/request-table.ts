import { type Steps, forEachInSteps, runInSlices } from "../../base/async/time-slicing.js";
import { type CompactBytes, type FieldReader, NO_STRINGS } from "../../base/binary/fields.js";
import { NumberMap } from "../../base/collections/number-map.js";
import { SlotyardError } from "../../base/errors.js";
import type { Partition } from "../../jobs/partition.js";
import type { Channel } from "../../protocol/channel.js";
import { Frame, ReplyStatus } from "../../protocol/frames.js";
import { encodePayload } from "../../protocol/payload/index.js";
import type { PartitionOwnership } from "../partition-ownership.js";
import type { OpenRequest, RequestConnection } from "./open-request.js";
import { StreamRefCounts } from "./stream-refs.js";

/** Finds a partition that this process serves, or else where that partition is served. */
export type PartitionLocator = Pick<PartitionOwnership, "get" | "redirect">;

/** The open requests of one connection, by request number. It also writes their replies. */
export class RequestTable implements RequestConnection {
  readonly streamRefs = new StreamRefCounts();
  readonly partitions: PartitionLocator;
  readonly #channel: Channel;
  readonly #maxUnsentBytes: number;
  readonly #requests = new NumberMap<OpenRequest>();

  constructor(channel: Channel, partitions: PartitionLocator, maxUnsentBytes: number) {
    this.#channel = channel;
    this.partitions = partitions;
    this.#maxUnsentBytes = maxUnsentBytes;
  }

  get isCongested(): boolean {
    return this.#channel.unsent > this.#maxUnsentBytes / 4;
  }

  get isOverrun(): boolean {
    return this.#channel.unsent > this.#maxUnsentBytes;
  }

  /** Returns the partition if this process serves it, and otherwise replies with a redirect. */
  partitionOrRedirect(index: number, requestId: number): Partition | undefined {
    const partition = this.partitions.get(index);
    if (!partition) this.#redirect(requestId, index);
    return partition;
  }

  open<R extends OpenRequest>(request: R): R {
    if (this.#requests.get(request.id)) {
      throw new SlotyardError("ERR_PROTOCOL", `the request number ${request.id} is still in use`);
    }
    this.#requests.add(request.id, request);
    return request;
  }

  isOpen(request: OpenRequest): boolean {
    return this.#requests.get(request.id) === request;
  }

  close(request: OpenRequest): boolean {
    const isOpen = this.isOpen(request);
    if (isOpen) this.#requests.delete(request.id);
    return isOpen;
  }

  reply(requestId: number, status: number, streams: readonly string[], bytes: CompactBytes): void {
    this.#channel.begin(Frame.Reply).u32(requestId).u8(status).strings(streams).raw(bytes);
    this.#channel.end();
  }

  /** Handles a `Feed` frame. */
  feed(fields: FieldReader): void {
    this.#requests.get(fields.u32())?.onFeed?.(fields.rest());
  }

  /** Handles a `Cancel` frame, which lists one or more request numbers. */
  cancel(fields: FieldReader): void {
    const listed = [];
    do listed.push(this.#requests.get(fields.u32()));
    while (fields.remaining > 0);
    const open = listed.filter((request) => request !== undefined);
    void runInSlices(endRequests(open, (request) => request.cancel()));
  }

  /** Redirects every open request for a partition that this process no longer serves. */
  redirectAll(partition: Partition): void {
    for (const request of this.#requests.values()) {
      if (request.partition !== partition) continue;
      request.abandon("moved");
      this.#redirect(request.id, partition.index);
    }
    this.streamRefs.dropAll(partition.streams);
  }

  /** Ends every request and releases every stream, because the connection has ended. */
  disconnected(): void {
    const requests = this.#requests.takeAll();
    void runInSlices(endRequests(requests, (request) => request.ended("disconnected")));
    this.streamRefs.dropAll();
  }

  #redirect(requestId: number, partition: number): void {
    const { bytes } = encodePayload(this.partitions.redirect(partition));
    this.reply(requestId, ReplyStatus.Moved, NO_STRINGS, bytes);
  }
}

/**
 * Ends the requests whose jobs are waiting before those whose jobs are running. In the other order,
 * each slot that is freed would start a job that is about to be cancelled.
 */
function* endRequests(
  requests: readonly OpenRequest[],
  end: (request: OpenRequest) => void,
): Steps {
  const running: OpenRequest[] = [];
  yield* forEachInSteps(requests, (request) =>
    request.holdsSlot ? running.push(request) : end(request),
  );
  yield* forEachInSteps(running, end);
}
