// A drop-in for posix-read 0.2.

import { Socket } from "node:net";
import { checkFunction, wrongType } from "../../base/check.js";
import { SlotyardError, messageOf } from "../../base/errors.js";
import { readExact } from "../../socket/index.js";

/** The error that a failed read passes to its callback. Exactly one of the three flags is set. */
export interface ReadError extends Error {
  /** Set if the socket cannot be read directly, for example because it is already reading. */
  badStream?: true;
  /** Set if the input ended before `size` bytes arrived. */
  endOfFile?: true;
  /** Set if a system call failed, or for any failure that the other flags do not cover. */
  systemError?: true;
}

/** Receives either `null` and the bytes, or an error alone. */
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

  // The callback runs outside the promise chain, so that an error that it throws is an uncaught
  // exception and not an unhandled rejection.
  const reply = (...outcome: [ReadError] | [null, Buffer]) =>
    process.nextTick(callback, ...outcome);
  // Node ignores `pauseOnCreate` on a client socket, and would start reading once it connects.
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
