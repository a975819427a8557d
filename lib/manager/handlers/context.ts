// What a request handler is given. A handler reaches its partition and replies through its
// `OpenRequest`, and reaches the peer's connection only through `HandlerContext`.

import type { QueueState } from "../../jobs/queue/queue-state.js";
import type { ProcessDiagnostics } from "../../model/diagnostics.js";
import type { ArgumentsOf, Hello, MethodName, WorkArguments } from "../../protocol/messages.js";
import type { MemoryGuard } from "../memory/memory-guard.js";
import type { OpenRequest } from "../session/open-request.js";
import type { WorkerSession } from "../session/worker-session.js";

/** What a handler may know and do about the peer that sent the request. */
export interface HandlerContext {
  /** The peer's id, role and features. */
  readonly hello: Hello;
  /** The peer's registration as a worker, if it has one on this connection. */
  readonly workerSession: WorkerSession | undefined;
  /** A handler asks this before it lets the peer make the process hold more memory. */
  readonly memory: MemoryGuard;
  /** Throws if `size` is over the manager's `maxPayloadBytes`. `what` names the payload. */
  checkPayloadSize(what: string, size: number): void;
  /** Disconnects the peer if far too many bytes are waiting to be sent to it. */
  checkBackpressure(): void;
  /** Registers the peer as a worker for as long as `request` stays open. */
  registerWorker(request: OpenRequest, queue: string, registration: WorkArguments): void;
  /** Yields the backup of a partition that this process serves. */
  backUp(partition: number): AsyncIterable<Uint8Array>;
  describeProcess(): ProcessDiagnostics;
  /** Sends a message from the peer to others. Resolves with the names of those that received it. */
  sendMessage(id: string, to: string | undefined, bytes: Uint8Array): Promise<string[]>;
}

/**
 * Handles one method of a `Request` frame. It must end the request, now or later, or else throw.
 * `args` come from a peer, so the handler must check each of them except `queue` and `partition`.
 * `attachment` is valid only until the handler first awaits.
 */
export type MethodHandler<M extends MethodName> = (
  request: OpenRequest,
  args: ArgumentsOf<M>,
  context: HandlerContext,
  attachment: Uint8Array,
) => Promise<void> | void;

/** A handler for each of the methods `Names`. */
export type MethodHandlers<Names extends MethodName> = { [M in Names]: MethodHandler<M> };

/**
 * Calls `action` once `read` has nothing more to page in, which is usually inside this call. If the
 * queue's partition moves meanwhile, the request is redirected and `action` is not called.
 */
export function whenResident(
  queue: QueueState,
  read: () => Promise<void> | undefined,
  action: () => Promise<void> | void,
): Promise<void> | void {
  const reading = read();
  if (!reading) return action();
  return reading.then(() => (queue.isClosed ? undefined : whenResident(queue, read, action)));
}

/** Answers once every change made so far in the request's partition has been committed. */
export async function answerWhenStored(request: OpenRequest, answer?: unknown): Promise<void> {
  await request.partition.writes.sync();
  request.answer(answer);
}
