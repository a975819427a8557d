import { NO_BYTES } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import type { Channel } from "../../protocol/channel.js";
import { Frame, MAX_ARGUMENTS, tooLarge } from "../../protocol/frames.js";
import type { ArgumentsOf, MethodName, Welcome } from "../../protocol/messages.js";
import { encodePayload } from "../../protocol/payload/index.js";
import type { ManagerCapabilities } from "./capabilities.js";

/** The part of a connection to a manager that calls, streams and workers use. */
export interface CallConnection {
  readonly channel: Channel;
  readonly url: string;
  /** The manager's answer to the handshake, which gives its limits. */
  readonly welcome: Welcome;
  readonly capabilities: ManagerCapabilities;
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
 * A request to a manager that is waiting for its answer. The router either parks a call until its
 * partition's owner is found, or sends it on a connection. It sends the call again after a redirect
 * or a reconnect. A call ends with `done` or `fail`, unless it is withdrawn first.
 */
export abstract class Call {
  // The constructor assigns these fields, because V8 defines the fields of a class that has many
  // subclasses through a slow call into its runtime.
  declare readonly partition: number;
  /** The connection on which the call awaits its reply. `id` is its number on that connection. */
  declare connection: CallConnection | undefined;
  declare id: number;
  /**
   * The time at which the call began to wait for a manager. A redirect does not restart the wait.
   */
  declare parkedAt: number | undefined;

  constructor(partition: number) {
    this.partition = partition;
    this.connection = undefined;
    this.id = 0;
    this.parkedAt = undefined;
  }

  /** Whether `CallRouter.close` lets this call finish instead of failing it at once. */
  get delaysClose(): boolean {
    return false;
  }

  /** Whether the call keeps waiting for a manager despite `connectTimeout` and permanent errors. */
  get retriesForever(): boolean {
    return false;
  }

  /** Writes the call's frames. If this method throws, it must do so before it begins a frame. */
  abstract write(connection: CallConnection): void;

  /** Receives the final answer. If this method throws, `fail` is called too. */
  abstract done(bytes: Uint8Array, streamIds: readonly string[], connection: CallConnection): void;

  abstract fail(error: unknown): void;

  /** Receives a partial reply, after which the call stays open. */
  onPart?(bytes: Uint8Array): void;

  /**
   * Called when the call's connection is lost or the call is redirected. Returns the error to fail
   * with if the call cannot be sent again.
   */
  onInterrupted?(cause: Error): Error | undefined;

  /** Receives the errors that would have failed the call if `retriesForever` were false. */
  reportError?(error: Error): void;

  protected writeRequest<M extends MethodName>(
    { channel, capabilities }: CallConnection,
    method: M,
    args: ArgumentsOf<M>,
    attachment = NO_BYTES,
  ): void {
    capabilities.checkMethod(method);
    const { bytes } = encodePayload(args, MAX_ARGUMENTS);
    channel.begin(Frame.Request).u32(this.id).string(method).block(bytes).raw(attachment);
    channel.end();
  }
}

/**
 * Throws if a payload is too large for the manager. Sending it could make the manager close the
 * whole connection.
 */
export function checkPayloadSize(
  what: string,
  bytes: Uint8Array,
  { welcome }: CallConnection,
): void {
  const { maxPayloadBytes } = welcome;
  if (bytes.length > maxPayloadBytes) throw tooLarge(what, bytes.length, maxPayloadBytes);
}

/** Returns the error for a job whose `timeout` is enforced by the client instead of a manager. */
export function jobTimeoutError(timeout: number): SlotyardError {
  return new SlotyardError("ERR_TIMEOUT", `the job took longer than its timeout, ${timeout} ms`);
}
