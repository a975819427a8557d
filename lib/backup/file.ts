// A backup file is `MAGIC`, a header, a section for each partition that holds anything, and a frame
// with the SHA-256 of all that comes before it.
import { type Hash, createHash, randomBytes } from "node:crypto";
import { type FileHandle, open, realpath, rename, rm, stat } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { ignore } from "../base/async/deferred.js";
import { orStoreError, storeError } from "../store/failure.js";
import { syncFolder } from "../store/files.js";
import { FORMAT } from "../store/format.js";
import { type BackupFrame, FrameType, encodeFrame, splitFrames } from "./frames.js";

const MAGIC = Buffer.from("slotyard backup\n");
/** The version of the file's layout. The records in it have a format of their own. */
const VERSION = 1;
const IO_BYTES = 1 << 20;

export interface BackupHeader {
  readonly version: number;
  readonly format: number;
  /** When the backup began, in milliseconds since 1970. */
  readonly createdAt: number;
}

/** Writes a backup under a temporary name. The caller must end with `commit` or `discard`. */
export class BackupWriter {
  readonly createdAt = Date.now();
  readonly #path: string;
  readonly #temporaryPath: string;
  readonly #file: FileHandle;
  #hash: Hash = createHash("sha256");
  /** The number of bytes in the file. `#buffered` comes after them. */
  #size = 0;
  #buffered: Uint8Array[] = [];
  #bufferedBytes = 0;

  static async create(path: string): Promise<BackupWriter> {
    // The final rename must replace neither a link nor a device, such as /dev/stdout.
    const target = await realpath(path).catch(() => resolve(path));
    if ((await stat(path).catch(ignore))?.isFile() === false)
      throw storeError(`cannot write ${path}: it is not a regular file`);
    const temporaryPath = `${target}.${randomBytes(4).toString("hex")}.partial`;
    const file = await orStoreError(`cannot write ${path}`, open(temporaryPath, "wx", 0o600));
    return new BackupWriter(target, temporaryPath, file);
  }

  private constructor(path: string, temporaryPath: string, file: FileHandle) {
    this.#path = path;
    this.#temporaryPath = temporaryPath;
    this.#file = file;
    const header: BackupHeader = { version: VERSION, format: FORMAT, createdAt: this.createdAt };
    this.#add(MAGIC);
    this.#add(encodeFrame(FrameType.Header, JSON.stringify(header)));
  }

  async append(frame: Uint8Array): Promise<void> {
    this.#add(frame);
    if (this.#bufferedBytes >= IO_BYTES) await this.#guard(this.#flush());
  }

  /** Returns a function that takes back all that is appended from now on. */
  async checkpoint(): Promise<() => Promise<void>> {
    await this.#guard(this.#flush());
    const [size, hash] = [this.#size, this.#hash.copy()];
    return () => {
      [this.#size, this.#hash, this.#buffered, this.#bufferedBytes] = [size, hash.copy(), [], 0];
      return this.#guard(this.#file.truncate(size));
    };
  }

  /** Makes the backup durable under its real name, and resolves with its size. */
  async commit(): Promise<number> {
    this.#add(encodeFrame(FrameType.End, this.#hash.copy().digest()));
    await this.#guard(this.#flush());
    await this.#guard(this.#file.sync());
    await this.#guard(this.#file.close());
    await this.#guard(rename(this.#temporaryPath, this.#path));
    await this.#guard(syncFolder(dirname(this.#path)));
    return this.#size;
  }

  async discard(): Promise<void> {
    await this.#file.close().catch(ignore);
    await rm(this.#temporaryPath, { force: true }).catch(ignore);
  }

  #add(bytes: Uint8Array): void {
    this.#hash.update(bytes);
    this.#buffered.push(bytes);
    this.#bufferedBytes += bytes.length;
  }

  async #flush(): Promise<void> {
    const bytes = Buffer.concat(this.#buffered);
    [this.#buffered, this.#bufferedBytes] = [[], 0];
    for (let at = 0; at < bytes.length;) {
      const { bytesWritten } = await this.#file.write(bytes, at, bytes.length - at, this.#size);
      at += bytesWritten;
      this.#size += bytesWritten;
    }
  }

  #guard(work: Promise<void>): Promise<void> {
    return orStoreError(`cannot write ${this.#path}`, work);
  }
}

/** Reads a backup file, any number of times. The caller must close it. */
export class BackupReader {
  readonly size: number;
  readonly #path: string;
  readonly #file: FileHandle;

  static async open(path: string): Promise<BackupReader> {
    const stats = await orStoreError(`cannot read ${path}`, stat(path));
    // A pipe cannot be read once to verify it and again to restore it.
    if (!stats.isFile()) throw storeError(`cannot read ${path}: it is not a regular file`);
    return new BackupReader(
      path,
      await orStoreError(`cannot read ${path}`, open(path)),
      stats.size,
    );
  }

  private constructor(path: string, file: FileHandle, size: number) {
    this.#path = path;
    this.#file = file;
    this.size = size;
  }

  /** Yields every frame but the last. The file is known to be whole only once this has ended. */
  async *frames(): AsyncGenerator<BackupFrame, void> {
    if (!MAGIC.equals(await this.#read(0, MAGIC.length)))
      throw this.#refusal("is not a slotyard backup, or its first bytes are damaged or missing");
    const hash = createHash("sha256").update(MAGIC);
    let hasEnded = false;
    const refuse = (symptom: string) => this.#refusal(symptom);
    for await (const frame of splitFrames(this.#chunks(MAGIC.length), MAGIC.length, refuse)) {
      if (hasEnded) throw refuse("is damaged: it goes on after its end");
      if (frame.type === FrameType.End) {
        hasEnded = true;
        if (!hash.digest().equals(frame.body))
          throw refuse("is damaged: frames are missing, repeated or out of order");
      } else {
        if (frame.type === FrameType.Header) this.#checkHeader(decodeHeader(frame.body));
        hash.update(frame.bytes);
        yield frame;
      }
    }
    if (!hasEnded) throw refuse("is cut off: its end is missing");
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  #checkHeader({ version, format }: BackupHeader): void {
    if (version === VERSION && format === FORMAT) return;
    throw this.#refusal(
      `has version ${version} and format ${format}, and this slotyard reads version ${VERSION} ` +
        `and format ${FORMAT}; upgrade slotyard`,
    );
  }

  async *#chunks(position: number): AsyncGenerator<Uint8Array> {
    for (let chunk; (chunk = await this.#read(position, IO_BYTES)).length > 0;) {
      position += chunk.length;
      yield chunk;
    }
  }

  async #read(position: number, length: number): Promise<Buffer> {
    const reading = this.#file.read(Buffer.allocUnsafe(length), 0, length, position);
    const { buffer, bytesRead } = await orStoreError(`cannot read ${this.#path}`, reading);
    return buffer.subarray(0, bytesRead);
  }

  #refusal(symptom: string): Error {
    return storeError(`${this.#path} ${symptom}`);
  }
}

export function decodeHeader(body: Buffer): BackupHeader {
  return JSON.parse(body.toString()) as BackupHeader;
}
