import { type Abortable, unwatchSignal, watchSignal } from "../../base/async/abort.js";
import { checkSignal } from "../../base/check.js";
import { deferred } from "../../base/async/deferred.js";
import { partitionOf } from "../../model/partitions.js";
import { type OptionNames, checkOptions } from "../../model/options/unknown-options.js";
import type { AnswerOf, ArgumentsOf, MethodName } from "../../protocol/messages.js";
import { Call, type CallConnection, checkPayloadSize } from "./call.js";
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
  /** The settings of a queue or lane that the arguments hold. The manager must know them all. */
  settings?: object;
}

/** Sends a request that has a single answer. A closing router waits for the request to finish. */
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
  readonly #attachment: Uint8Array | undefined;
  readonly #settings: object | undefined;

  constructor(router: CallRouter, method: M, args: ArgumentsOf<M>, options: RequestOptions) {
    const where: { partition: number } | { queue: string } = args;
    super("partition" in where ? where.partition : partitionOf(where.queue));
    this.#router = router;
    this.#method = method;
    this.#args = args;
    this.#attachment = options.attachment;
    this.#settings = options.settings;
  }

  override get delaysClose(): boolean {
    return true;
  }

  write(connection: CallConnection): void {
    if (this.#attachment) checkPayloadSize("the message", this.#attachment, connection);
    if (this.#settings) connection.capabilities.checkQueueSettings(this.#settings);
    this.writeRequest(connection, this.#method, this.#args, this.#attachment);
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
