import { type FileHandle, mkdtemp, open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CommandError, ExitCode } from "../exit.js";
import { systemReason, unreadableFileError } from "../flags/files.js";
import type { ByteChunks } from "./text.js";

/** Bytes that can be read twice, in bounded memory: once to check them, and once to send them. */
export interface InputSource {
  readonly name: string;
  readonly size: number;
  chunks(): ByteChunks;
  close(): Promise<void>;
}

const CHUNK_SIZE = 256 * 1024;
const MAX_PIPE_BYTES_IN_MEMORY = 8 * 1024 * 1024;

/** Opens the file at `path`, or standard input if `path` is "-". */
export async function openSource(path: string): Promise<InputSource> {
  if (path === "-") return bufferPipe("standard input", process.stdin);
  let file;
  try {
    file = await open(path);
    const stats = await file.stat();
    // The size is fixed here, so that lines appended later are not sent without being checked.
    if (stats.isFile() && stats.size > 0) return fileSource(path, file, stats.size);
    return await bufferPipe(path, file.createReadStream());
  } catch (error) {
    await file?.close();
    throw error instanceof CommandError ? error : unreadableFileError(path, error);
  }
}

function fileSource(name: string, file: FileHandle, size: number): InputSource {
  async function* chunks() {
    for (let position = 0; position < size;) {
      const buffer = Buffer.allocUnsafe(Math.min(CHUNK_SIZE, size - position));
      const { bytesRead } = await file.read({ buffer, position });
      if (bytesRead === 0)
        throw new CommandError(ExitCode.Failed, `${name} shrank while it was read`);
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  }
  return { name, size, chunks, close: () => file.close() };
}

/**
 * Reads a pipe to its end. A small input is kept in memory, and a large one in a temporary file.
 */
async function bufferPipe(name: string, pipe: AsyncIterable<Buffer>): Promise<InputSource> {
  const chunks: Buffer[] = [];
  let file: FileHandle | undefined;
  let size = 0;
  for await (const chunk of pipe) {
    chunks.push(chunk);
    size += chunk.length;
    if (size <= MAX_PIPE_BYTES_IN_MEMORY) continue;
    try {
      file ??= await openUnlinkedFile();
      await file.appendFile(Buffer.concat(chunks.splice(0)));
    } catch (error) {
      await file?.close();
      const message = `cannot keep a copy of ${name} in ${tmpdir()}: ${systemReason(error)}`;
      throw new CommandError(ExitCode.Failed, `${message}; set TMPDIR or give --file`, error);
    }
  }
  if (file) return fileSource(name, file, size);
  return { name, size, chunks: () => chunks, close: () => Promise.resolve() };
}

/** Opens a temporary file and unlinks it at once, so that it disappears when the process ends. */
async function openUnlinkedFile(): Promise<FileHandle> {
  const folder = await mkdtemp(join(tmpdir(), "slotyard-input-"));
  try {
    return await open(join(folder, "input"), "w+");
  } finally {
    await rm(folder, { recursive: true });
  }
}
