import { deferred } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { STREAM_CHUNK } from "../../protocol/frames.js";
import { type StreamSource, decodePayload } from "../../protocol/payload/index.js";
import { Call, type CallConnection } from "../calls/call.js";
import type { CallRouter } from "../transport/router.js";
import { type ChunkReader, openReader } from "./source.js";

/**
 * Uploads all the streams of one payload. The manager keeps them for the connection that they
 * arrived on.
 */
export class UploadGroup {
  /**
   * The ids that the manager gave the streams. If one upload fails, this promise rejects at once
   * and the other uploads are discarded.
   */
  readonly ids: Promise<string[]>;
  readonly #uploads: Upload[];

  constructor(
    router: CallRouter,
    partition: number,
    sources: readonly StreamSource[],
    stored: boolean,
  ) {
    // The uploads run concurrently, because two branches of one source can only be read together.
    this.#uploads = sources.map((source) => new Upload(router, partition, source, stored));
    this.ids = Promise.all(this.#uploads.map(({ outcome }) => outcome.promise));
    this.ids.catch((error: unknown) => this.discard(error));
    for (const upload of this.#uploads) upload.start();
  }

  /** Whether reading a source has failed, as opposed to the manager or the connection. */
  get hasSourceFailed(): boolean {
    return this.#uploads.some((upload) => upload.hasSourceFailed);
  }

  /** Stops unfinished uploads, and lets the manager delete the streams that no job uses. */
  discard(reason?: unknown): void {
    for (const upload of this.#uploads) upload.discard(reason);
  }
}

/**
 * Uploads one stream. Each partial reply from the manager grants credit, which is the number of
 * further bytes that may be sent. An empty `Feed` frame marks the end of the stream.
 */
class Upload extends Call {
  readonly outcome = deferred<string>();
  hasSourceFailed = false;
  readonly #router: CallRouter;
  readonly #source: StreamSource;
  readonly #isStored: boolean;
  #reader: ChunkReader | undefined;
  #credit = 0;
  #onCredit: (() => void) | undefined;
  #hasSent = false;
  #isFinished = false;
  #releaseStream: (() => void) | undefined;

  constructor(router: CallRouter, partition: number, source: StreamSource, stored: boolean) {
    super(partition);
    this.#router = router;
    this.#source = source;
    this.#isStored = stored;
  }

  override get delaysClose(): boolean {
    return this.#isStored;
  }

  start(): void {
    // Reading starts before there is a connection, because a Node stream that fails with no `error`
    // listener crashes the process.
    this.#pump().catch((error: unknown) => {
      this.hasSourceFailed = !this.#isFinished;
      this.discard(error);
    });
    if (!this.#isFinished) this.#router.submit(this);
  }

  discard(reason: unknown): void {
    this.#releaseStream?.();
    this.#releaseStream = undefined;
    if (this.#isFinished) return;
    this.#router.withdraw(this);
    this.fail(reason);
  }

  write(connection: CallConnection): void {
    this.writeRequest(connection, "upload", { partition: this.partition, stored: this.#isStored });
  }

  override onPart(bytes: Uint8Array): void {
    this.#credit += decodePayload(bytes) as number;
    this.#onCredit?.();
  }

  override onInterrupted(cause: Error): Error | undefined {
    this.#credit = 0;
    if (!this.#hasSent) return undefined;
    const message = `the upload of a stream was cut off (${cause.message}); it cannot be read twice`;
    return new SlotyardError("ERR_UNREACHABLE", message, { cause });
  }

  done(_bytes: Uint8Array, ids: readonly string[], connection: CallConnection): void {
    this.#isFinished = true;
    this.#releaseStream = () => connection.releaseStreams(ids);
    this.outcome.resolve(ids[0]);
  }

  fail(error: unknown): void {
    this.#isFinished = true;
    this.#reader?.cancel(error);
    this.#onCredit?.();
    this.outcome.reject(error);
  }

  async #pump(): Promise<void> {
    const reader = (this.#reader = openReader(this.#source));
    for (let chunk; !this.#isFinished && (chunk = await reader.read());) {
      for (let at = 0; at < chunk.length; at += STREAM_CHUNK) {
        await this.#send(chunk.subarray(at, at + STREAM_CHUNK));
      }
    }
    await this.#send(new Uint8Array(0));
  }

  async #send(bytes: Uint8Array): Promise<void> {
    while (!this.#isFinished && this.#credit < Math.max(bytes.length, 1)) {
      await new Promise<void>((resolve) => (this.#onCredit = resolve));
    }
    this.#credit -= bytes.length;
    this.#hasSent = true;
    this.connection?.feed(this, bytes);
  }
}
