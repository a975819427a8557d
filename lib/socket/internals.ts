// This file holds every use of the undocumented internals of node:net: `_handle.fd`,
// `_handle.reading`, `_handle.onconnection`, and the options that `newSocket` passes.
import { channel } from "node:diagnostics_channel";
import { type Server, Socket } from "node:net";
import { SlotyardError } from "../base/errors.js";

interface SocketInternals {
  readonly _handle?: { readonly fd?: unknown; readonly reading?: boolean } | null;
  readonly encrypted?: boolean;
}

interface ServerInternals {
  readonly _handle?: { onconnection?: (status: number, handle: unknown) => void } | null;
}

const acceptedSockets = channel("net.server.socket");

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
  return newSocket(fd, undefined, allowHalfOpen);
}

/**
 * Makes a listening server, whose only option is `pauseOnConnect`, create its sockets with
 * {@link newSocket}. This does nothing on versions of Node that do not need it.
 */
export function speedUpAccepting(server: Server): void {
  const listener = (server as ServerInternals)._handle;
  const original = listener?.onconnection;
  if (!original || parseInt(process.versions.node) >= 22) return;
  listener.onconnection = (status, handle) => {
    if (status !== 0 || acceptedSockets.hasSubscribers) original.call(listener, status, handle);
    else server.emit("connection", Object.assign(newSocket(undefined, handle, false), { server }));
  };
}

/**
 * `Socket` sets `emitClose`, `autoDestroy` and `decodeStrings` on a copy of its options. Unless they
 * are there already, Node 20 makes new hidden classes for every socket, and those keep the socket
 * alive until a full collection. That takes a tenth of a splitter's time.
 */
function newSocket(fd: number | undefined, handle: unknown, allowHalfOpen: boolean): Socket {
  const options = {
    fd: fd as number,
    handle,
    allowHalfOpen,
    readable: true,
    writable: true,
    pauseOnCreate: handle !== undefined,
    manualStart: true,
    emitClose: false,
    autoDestroy: true,
    decodeStrings: false,
  };
  return new Socket(options);
}
