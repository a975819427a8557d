// This file holds every use of net.Socket's undocumented internals: `_handle.fd`, `_handle.reading`
// and the `manualStart` option.
import { Socket } from "node:net";
import { SlotyardError } from "../base/errors.js";

interface SocketInternals {
  readonly _handle?: { readonly fd?: unknown; readonly reading?: boolean } | null;
  readonly encrypted?: boolean;
}

/** Returns the socket's descriptor, or a negative number if the socket has none. */
export function descriptorOf(socket: Socket): number {
  const fd = (socket as SocketInternals)._handle?.fd;
  return typeof fd === "number" ? fd : -1;
}

/**
 * Returns the descriptor of an open, plain socket that Node is not reading, so that all of its
 * unread bytes are still in the kernel. Throws `ERR_BAD_SOCKET` for any other socket.
 */
export function pausedDescriptorOf(socket: Socket): number {
  const fault = whyUnreadable(socket, false);
  if (fault) throw new SlotyardError("ERR_BAD_SOCKET", fault);
  return descriptorOf(socket);
}

/** Throws as {@link pausedDescriptorOf} does, but accepts a paused socket that is connecting. */
export function checkReadable(socket: Socket): void {
  const fault = whyUnreadable(socket, socket.connecting && socket.isPaused());
  if (fault) throw new SlotyardError("ERR_BAD_SOCKET", fault);
}

function whyUnreadable(socket: Socket, mayBeConnecting: boolean): string | undefined {
  const { _handle: handle, encrypted } = socket as SocketInternals;
  if (encrypted) {
    return "a TLSSocket's bytes are not those in the kernel; use the plain socket, before TLS starts";
  }
  if (socket.destroyed) return "this socket is closed";
  if (socket.connecting && !mayBeConnecting) {
    const advice = socket.isPaused() ? 'wait for its "connect" event' : "call pause() first";
    return `this socket is still connecting; ${advice}`;
  }
  if (!socket.connecting && descriptorOf(socket) < 0) {
    return "this socket has no descriptor; connect it first";
  }
  if (socket.readableLength > 0) {
    return (
      "this socket holds data that Node has already read; " +
      "create its server with { pauseOnConnect: true }, and do not read from it as a stream"
    );
  }
  if (handle?.reading || socket.readableFlowing || socket.listenerCount("readable") > 0) {
    return "this socket is already reading; create its server with { pauseOnConnect: true }";
  }
  return undefined;
}

/**
 * Keeps Node from reading the socket, whatever the user calls, until the returned function runs.
 * Replacing `_read` is enough, because every way of consuming a stream calls it.
 */
export function suspendStreamReads(socket: Socket): () => void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is put back on the same object
  const { _read } = socket;
  let wanted: number | undefined;
  socket._read = (size) => (wanted = size);
  return () => {
    socket._read = _read;
    if (wanted !== undefined && !socket.destroyed) socket._read(wanted);
  };
}

/**
 * Creates a socket that owns `fd`. The socket reads nothing until it is first consumed. Unlike a
 * socket from `pauseOnConnect`, it then starts reading without a call to `resume()`.
 */
export function socketFromDescriptor(fd: number, allowHalfOpen: boolean): Socket {
  const options = { fd, allowHalfOpen, readable: true, writable: true, manualStart: true };
  return new Socket(options);
}
