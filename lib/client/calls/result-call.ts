import { type Abortable, unwatchSignal, watchSignal } from "../../base/async/abort.js";
import { Frame } from "../../protocol/frames.js";
import { Call, type CallConnection } from "./call.js";
import { decodeReply } from "../streams/download.js";
import type { QueueRef } from "./queue-ref.js";
import { type WaitOptions, signalOf } from "./request.js";

/** Waits for a stored job to end. `id` must have been checked. */
export function awaitResult(queue: QueueRef, id: string, options?: WaitOptions): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const signal = options && signalOf("result", options);
    signal?.throwIfAborted();
    const call = new ResultCall(queue, id, signal, resolve, reject);
    if (signal) watchSignal(signal, call);
    queue.router.submit(call);
  });
}

class ResultCall extends Call implements Abortable {
  readonly #queue: QueueRef;
  readonly #jobId: string;
  readonly #signal: AbortSignal | undefined;
  readonly #resolve: (value: unknown) => void;
  readonly #reject: (reason: unknown) => void;

  constructor(
    queue: QueueRef,
    jobId: string,
    signal: AbortSignal | undefined,
    resolve: (value: unknown) => void,
    reject: (reason: unknown) => void,
  ) {
    super(queue.partition);
    this.#queue = queue;
    this.#jobId = jobId;
    this.#signal = signal;
    this.#resolve = resolve;
    this.#reject = reject;
  }

  write({ channel }: CallConnection): void {
    channel.begin(Frame.Await).u32(this.id).string(this.#queue.name).string(this.#jobId);
    channel.end();
  }

  done(bytes: Uint8Array, streamIds: readonly string[], connection: CallConnection): void {
    if (this.#signal) unwatchSignal(this.#signal, this);
    this.#resolve(decodeReply(bytes, streamIds, this.#queue.router, this.partition, connection));
  }

  fail(error: unknown): void {
    if (this.#signal) unwatchSignal(this.#signal, this);
    this.#reject(error);
  }

  aborted(reason: unknown): void {
    this.#queue.router.withdraw(this);
    this.fail(reason);
  }
}
