import { Socket } from "node:net";
import { checkFunction, wrongType } from "../../base/check.js";
import { SlotyardError, messageOf } from "../../base/errors.js";
import { readExact } from "../../socket/index.js";

/** What a failed read gives its callback. One of the three flags is set. */
export interface ReadError extends Error {
  /** The socket is malformed, or its descriptor is not available. */
  badStream?: true;
  /** The input ended before all the bytes came. */
  endOfFile?: true;
  /** A system call failed. */
  systemError?: true;
}

/** Gets the bytes, or an error and no bytes. */
export type ReadCallback = (error: ReadError | null, buffer: Buffer) => void;

/** Reads exactly `size` bytes from a paused socket, and leaves the rest in the kernel. */
export function read(...args: [socket: Socket, size: number, callback: ReadCallback]): void {
  const count: number = args.length;
  if (count !== 3) {
    throw new TypeError(
      `wrong number of arguments: expected socket, size and callback; got ${count}`,
    );
  }
  const [socket, size, callback] = args;
  const given: unknown = socket;
  if (!(given instanceof Socket)) throw wrongType("socket", "a net.Socket", given);
  if (!Number.isInteger(size) || size <= 0) throw wrongType("size", "a positive integer", size);
  checkFunction("callback", callback);

  // Outside the promise, so that a callback that throws is an uncaught exception, as any other is.
  const reply = (...outcome: [ReadError] | [null, Buffer]) =>
    process.nextTick(callback, ...outcome);
  // Node ignores `pauseOnCreate` on a client socket, and would begin to read it on connecting.
  if (socket.connecting && socket.readableFlowing === null) socket.pause();
  readExact(socket, size).then(
    (buffer) => reply(null, buffer),
    (error: unknown) => reply(toReadError(error)),
  );
}
read.read = read;

function toReadError(thrown: unknown): ReadError {
  const error = thrown instanceof Error ? thrown : new Error(messageOf(thrown));
  return Object.assign(error, { [flagOf(error)]: true });
}

function flagOf(error: Error): "badStream" | "endOfFile" | "systemError" {
  if (!(error instanceof SlotyardError) || error.cause !== undefined) return "systemError";
  if (error.code === "ERR_EOF") return "endOfFile";
  return error.code === "ERR_NO_ADDON" ? "systemError" : "badStream";
}

export { read as default, read as "module.exports" };
