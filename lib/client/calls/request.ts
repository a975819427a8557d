import { type Abortable, unwatchSignal, watchSignal } from "../../base/async/abort.js";
import { checkSignal } from "../../base/check.js";
import { deferred } from "../../base/async/deferred.js";
import { partitionOf } from "../../model/partitions.js";
import { type OptionNames, checkOptions } from "../../model/options/unknown-options.js";
import type { AnswerOf, ArgumentsOf, MethodName } from "../../protocol/messages.js";
import { Call, type CallConnection, checkPayloadSize } from "./call.js";
import type { ManagerCapabilities } from "./capabilities.js";
import { decodeReply } from "../streams/download.js";
import type { CallRouter } from "../transport/router.js";

/** The options of a call that may wait for a long time. */
export interface WaitOptions {
  /** A signal that ends the wait with the signal's reason. Aborting it has no other effect. */
  signal?: AbortSignal | undefined;
}

const WAIT_OPTIONS: OptionNames<WaitOptions> = { signal: true };

/** Checks the options of the method called `owner`, and returns their signal. */
export function signalOf(
  owner: string,
  options: WaitOptions,
  known = WAIT_OPTIONS,
): AbortSignal | undefined {
  const { signal } = checkOptions(owner, options, known);
  return signal === undefined ? undefined : checkSignal(signal);
}

interface RequestOptions extends WaitOptions {
  attachment?: Uint8Array;
  /** Whether the attachment holds several payloads, whose sizes the caller has checked. */
  isBatch?: boolean;
  /** Throws `ERR_UNSUPPORTED` if the manager would ignore a part of the arguments. */
  checkSupport?: ((manager: ManagerCapabilities) => void) | undefined;
  /** Whether the answer may never come, so that a closing router must not wait for it. */
  mayWaitForever?: boolean;
}

/** Sends a request that has a single answer. A closing router usually waits for it to finish. */
export async function request<M extends MethodName>(
  router: CallRouter,
  method: M,
  args: ArgumentsOf<M>,
  options: RequestOptions = {},
): Promise<AnswerOf<M>> {
  router.checkOpen();
  options.signal?.throwIfAborted();
  const call = new RequestCall(router, method, args, options);
  if (options.signal) watchSignal(options.signal, call);
  router.hold();
  router.submit(call);
  try {
    return await call.answer.promise;
  } finally {
    if (options.signal) unwatchSignal(options.signal, call);
    router.release();
  }
}

class RequestCall<M extends MethodName> extends Call implements Abortable {
  readonly answer = deferred<AnswerOf<M>>();
  readonly #router: CallRouter;
  readonly #method: M;
  readonly #args: ArgumentsOf<M>;
  readonly #options: RequestOptions;

  constructor(router: CallRouter, method: M, args: ArgumentsOf<M>, options: RequestOptions) {
    const where: { partition: number } | { queue: string } = args;
    super("partition" in where ? where.partition : partitionOf(where.queue));
    this.#router = router;
    this.#method = method;
    this.#args = args;
    this.#options = options;
  }

  override get delaysClose(): boolean {
    return !this.#options.mayWaitForever;
  }

  write(connection: CallConnection): void {
    const { attachment, isBatch, checkSupport } = this.#options;
    const what = this.#method === "send" ? "the message" : "the data";
    if (attachment && !isBatch) checkPayloadSize(what, attachment, connection);
    checkSupport?.(connection.capabilities);
    this.writeRequest(connection, this.#method, this.#args, attachment);
  }

  done(bytes: Uint8Array, streamIds: readonly string[], connection: CallConnection): void {
    const answer = decodeReply(bytes, streamIds, this.#router, this.partition, connection);
    this.answer.resolve(answer);
  }

  fail(error: unknown): void {
    this.answer.reject(error);
  }

  aborted(reason: unknown): void {
    this.#router.withdraw(this);
    this.fail(reason);
  }
}
