import { type Deferred, deferred } from "../base/async/deferred.js";
import { copyOf } from "../base/binary/bytes.js";
import { SlotyardError } from "../base/errors.js";
import { Call, type CallConnection } from "../client/calls/call.js";
import type { CallRouter } from "../client/transport/router.js";

/** A partition moved, or its manager was lost, after a part of its backup had arrived. */
export class TransferInterruptedError extends SlotyardError {
  constructor(partition: number, cause: Error) {
    const message = `the backup of partition ${partition} was interrupted: ${cause.message}`;
    super("ERR_UNREACHABLE", message, { cause });
  }
}

/**
 * Fetches the backup of one partition from its owner. Each `Feed` frame lets the manager send one
 * more chunk. Unlike a stream's download it cannot resume, since a new request has a new moment.
 */
export class BackupTransfer extends Call {
  readonly #chunks: Uint8Array[] = [];
  #hasReceived = false;
  #endState: { error: unknown } | "complete" | undefined;
  #wakeReader: Deferred<void> | undefined;

  /** Sends the request, and yields the chunks of its answer. */
  async *read(router: CallRouter): AsyncGenerator<Uint8Array> {
    router.submit(this);
    try {
      while (this.#chunks.length > 0 || this.#endState !== "complete") {
        if (typeof this.#endState === "object") throw this.#endState.error;
        const chunk = this.#chunks.shift();
        if (chunk) {
          this.connection?.feed(this);
          yield chunk;
        } else {
          await (this.#wakeReader = deferred()).promise;
        }
      }
    } finally {
      if (!this.#endState) router.withdraw(this);
    }
  }

  write(connection: CallConnection): void {
    this.writeRequest(connection, "backup", { partition: this.partition });
  }

  override onPart(bytes: Uint8Array): void {
    this.#hasReceived = true;
    this.#chunks.push(copyOf(bytes));
    this.#wakeReader?.resolve();
  }

  override onInterrupted(cause: Error): Error | undefined {
    return this.#hasReceived ? new TransferInterruptedError(this.partition, cause) : undefined;
  }

  done(): void {
    this.#endState = "complete";
    this.#wakeReader?.resolve();
  }

  fail(error: unknown): void {
    this.#endState = { error };
    this.#wakeReader?.resolve();
  }
}
