import { StepQueue, asOneStep } from "../../base/async/time-slicing.js";
import { loadWs } from "../../base/loading/ws.js";
import type { Address } from "../address.js";
import type { ClientTlsOptions, Link } from "./link.js";
import { alpnFor, pathFor } from "../preamble.js";
import { SocketLink } from "./socket-link.js";
import { connectTls, isManagerTls } from "./tls-connect.js";
import { MAX_WEB_SOCKET_MESSAGE, WebSocketLink, type WebSocketLike } from "./web-socket-link.js";

export const DEFAULT_SCHEME: Address["scheme"] = "tcp";
export const SCHEMES: readonly Address["scheme"][] = ["tcp", "tls", "unix", "ws", "wss"];

/**
 * Writes beyond this number are deferred, so that they do not block the event loop. Each takes some
 * microseconds, and a manager may have to write to thousands of sockets at once.
 */
const MAX_WRITES_PER_TURN = 1024;

const deferredWrites = new StepQueue();
let pendingWrites: (() => void)[] = [];
/** A test's fake `setImmediate` never calls back once it has been removed. */
let lastSetImmediate: typeof setImmediate | undefined;

/**
 * Calls `write` once this turn of the event loop has dealt with all of its input, or soon after.
 */
export function afterTurn(write: () => void): void {
  if (pendingWrites.length >= MAX_WRITES_PER_TURN) return deferredWrites.run(asOneStep(write));
  if (pendingWrites.push(write) > 1 && lastSetImmediate === setImmediate) return;
  lastSetImmediate = setImmediate;
  setImmediate(writeAll);
}

function writeAll(): void {
  // A write into a tunnel adds the tunnel's own write to the end of the array.
  try {
    for (const write of pendingWrites) write();
  } finally {
    pendingWrites = [];
  }
}

/**
 * Starts to connect. Over TLS or WebSocket, where the manager cannot peek at the preamble, the
 * partition is also named in the ALPN name or the URL's path.
 */
export function openLink(address: Address, partition: number, tls?: ClientTlsOptions): Link {
  switch (address.scheme) {
    case "unix":
      return SocketLink.dial({ path: address.path });
    case "tcp":
      return SocketLink.dial({ host: address.host, port: address.port });
    case "tls":
      return new SocketLink(connectTls(address, [alpnFor(partition)], tls));
    default: {
      const WebSocket = loadWs().WebSocket as unknown as new (
        url: string,
        options: object,
      ) => WebSocketLike;
      const security =
        address.scheme === "wss" && isManagerTls(tls)
          ? { createConnection: () => connectTls(address, [], tls) }
          : tls;
      const options = { ...security, perMessageDeflate: false, maxPayload: MAX_WEB_SOCKET_MESSAGE };
      return new WebSocketLink(new WebSocket(address.url + pathFor(partition), options));
    }
  }
}
