import { toStream } from "#client/platform";
import { copyOf } from "../../base/binary/bytes.js";
import { type Deferred, deferred } from "../../base/async/deferred.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { decodePayload } from "../../protocol/payload/index.js";
import { Call, type CallConnection } from "../calls/call.js";
import type { CallRouter } from "../transport/router.js";
import type { ChunkReader } from "./source.js";

const MAX_STORE_RETRIES = 3;

// If the user never finishes reading a stream, its download is cancelled when the stream is
// garbage-collected.
const abandonedStreams = new FinalizationRegistry<Download>((download) => download.cancel());

/** Decodes a payload, and backs each stream in it with the download at that stream's index. */
export function decodeWithDownloads(bytes: Uint8Array, downloads: readonly Download[]): unknown {
  return decodePayload(bytes, (index, details) => {
    const download = downloads.at(index);
    if (!download) throw new SlotyardError("ERR_PROTOCOL", "a payload names an unlisted stream");
    const stream = Object.assign(toStream(download), details);
    abandonedStreams.register(stream, download);
    return stream;
  });
}

/**
 * Decodes the payload of a reply. The manager keeps the reply's streams for `connection` until each
 * download ends and releases its stream.
 */
export function decodeReply(
  bytes: Uint8Array,
  ids: readonly string[],
  router: CallRouter,
  partition: number,
  connection: CallConnection,
): unknown {
  if (ids.length === 0) return decodePayload(bytes);
  const open = (id: string) =>
    new Download(router, partition, id, () => connection.releaseStreams([id]));
  return decodeWithDownloads(bytes, ids.map(open));
}

/**
 * Fetches a stream's contents from the manager, starting at the first `read()`. Each `Feed` frame
 * lets the manager send one more chunk. After a reconnect, the download resumes where it stopped.
 */
export class Download extends Call implements ChunkReader {
  readonly #router: CallRouter;
  readonly #streamId: string;
  #releaseStream: (() => void) | undefined;
  readonly #chunks: Uint8Array[] = [];
  readonly #belongsToAttempt: boolean;
  #storeFailures = 0;
  #receivedBytes = 0;
  #hasStarted = false;
  #endState: { error: unknown } | "complete" | undefined;
  #wakeReader: Deferred<void> | undefined;

  /**
   * `releaseStream` is called when the download of a reply's stream ends. It is omitted for a
   * stream in an attempt's data, because the manager keeps that stream for the job.
   */
  constructor(router: CallRouter, partition: number, streamId: string, releaseStream?: () => void) {
    super(partition);
    this.#router = router;
    this.#streamId = streamId;
    this.#releaseStream = releaseStream;
    this.#belongsToAttempt = !releaseStream;
  }

  /** An attempt survives an outage of any length, so the downloads of its data must too. */
  override get retriesForever(): boolean {
    return this.#belongsToAttempt;
  }

  async read(): Promise<Uint8Array | undefined> {
    if (!this.#hasStarted && !this.#endState) {
      this.#hasStarted = true;
      this.#router.submit(this);
    }
    while (this.#chunks.length === 0 && !this.#endState)
      await (this.#wakeReader = deferred()).promise;
    if (typeof this.#endState === "object") throw this.#endState.error;
    this.connection?.feed(this);
    return this.#chunks.shift();
  }

  cancel(reason?: unknown): void {
    if (this.#endState) return;
    this.#router.withdraw(this);
    this.#end({
      error: reason ?? new SlotyardError("ERR_CLOSED", "this stream can no longer be read"),
    });
  }

  write(connection: CallConnection): void {
    const { partition } = this;
    this.writeRequest(connection, "download", {
      partition,
      id: this.#streamId,
      offset: this.#receivedBytes,
    });
  }

  override onPart(bytes: Uint8Array): void {
    this.#receivedBytes += bytes.length;
    this.#chunks.push(copyOf(bytes));
    this.#wakeReader?.resolve();
  }

  done(): void {
    this.#end("complete");
  }

  fail(error: unknown): void {
    // A few retries are enough, because a manager loses the partition if its store is down for
    // longer than they take.
    if (hasCode(error, "ERR_STORE") && ++this.#storeFailures <= MAX_STORE_RETRIES)
      this.#router.submit(this);
    else this.#end({ error });
  }

  #end(endState: { error: unknown } | "complete"): void {
    if (endState !== "complete") this.#chunks.length = 0;
    this.#endState = endState;
    this.#wakeReader?.resolve();
    this.#releaseStream?.();
    this.#releaseStream = undefined;
  }
}
