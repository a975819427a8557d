import { NO_BYTES } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import type { Channel } from "../../protocol/channel.js";
import { Frame, MAX_ARGUMENTS, tooLarge } from "../../protocol/frames.js";
import type { ArgumentsOf, Feature, MethodName, Welcome } from "../../protocol/messages.js";
import { encodePayload } from "../../protocol/payload/index.js";

/** The part of a connection to a manager that calls, streams and workers use. */
export interface CallConnection {
  readonly channel: Channel;
  readonly url: string;
  /** The manager's answer to the handshake, which gives its limits and features. */
  readonly welcome: Welcome;
  /** Stops waiting for the reply to `call`, without telling the manager. */
  detach(call: Call): void;
  /** Tells the manager that `call` is no longer wanted. */
  cancel(call: Call): void;
  /** Sends a `Feed` frame, which carries more input for a call that is still open. */
  feed(call: Call, bytes?: Uint8Array): void;
  /** Tells the manager that it need no longer keep these streams for this connection. */
  releaseStreams(ids: readonly string[]): void;
}

/**
 * A request and its wait for an answer. The router has it parked or has sent it on a connection,
 * and sends it again after a redirect or a reconnect. It gets one `done` or one `fail`, unless it
 * is withdrawn first.
 */
export abstract class Call {
  // The constructor assigns these fields, because V8 defines the fields of a class that has many
  // subclasses through a slow call into its runtime.
  declare readonly partition: number;
  /** Where it is waiting for its reply, and under what number. */
  declare connection: CallConnection | undefined;
  declare id: number;
  /** When it began to wait for a manager. A redirect does not start that wait afresh. */
  declare parkedAt: number | undefined;

  constructor(partition: number) {
    this.partition = partition;
    this.connection = undefined;
    this.id = 0;
    this.parkedAt = undefined;
  }

  /** Whether closing waits for it. */
  get delaysClose(): boolean {
    return false;
  }

  /** Whether it waits for a manager for ever, whatever goes wrong. */
  get retriesForever(): boolean {
    return false;
  }

  /** Writes its frames. To refuse, it must throw before it begins one. */
  abstract write(connection: CallConnection): void;

  /** If this throws, `fail` is called too. */
  abstract done(bytes: Uint8Array, streamIds: readonly string[], connection: CallConnection): void;

  abstract fail(error: unknown): void;

  /** One of several answers. */
  onPart?(bytes: Uint8Array): void;

  /** Its connection is gone. Returns an error to fail with, if it cannot be sent again. */
  onInterrupted?(cause: Error): Error | undefined;

  /** A lasting call hears here of what would have failed another. */
  reportError?(error: Error): void;

  protected writeRequest<M extends MethodName>(
    { channel }: CallConnection,
    method: M,
    args: ArgumentsOf<M>,
    attachment = NO_BYTES,
  ): void {
    const { bytes } = encodePayload(args, MAX_ARGUMENTS);
    channel.begin(Frame.Request).u32(this.id).string(method).block(bytes).raw(attachment);
    channel.end();
  }
}

/** Throws if a manager would refuse a payload, which would cost the whole connection. */
export function checkPayloadSize(
  what: string,
  bytes: Uint8Array,
  { welcome }: CallConnection,
): void {
  const { maxPayloadBytes } = welcome;
  if (bytes.length > maxPayloadBytes) throw tooLarge(what, bytes.length, maxPayloadBytes);
}

/** Throws if the manager is of a version that lacks `feature`, which `what` needs. */
export function checkFeature(
  what: string,
  feature: Feature,
  { welcome, url }: CallConnection,
): void {
  if (welcome.features?.includes(feature)) return;
  throw new SlotyardError(
    "ERR_UNSUPPORTED",
    `${what} needs a newer manager than the one at ${url}`,
  );
}

/** The error for a job whose time ran out with no manager there to say so. */
export function jobTimeoutError(timeout: number): SlotyardError {
  return new SlotyardError("ERR_TIMEOUT", `the job took longer than its timeout, ${timeout} ms`);
}
