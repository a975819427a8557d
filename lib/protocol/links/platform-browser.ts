import type * as Node from "./platform-node.js";
import { pathFor } from "../preamble.js";
import { WebSocketLink, type WebSocketLike } from "./web-socket-link.js";

export const DEFAULT_SCHEME: typeof Node.DEFAULT_SCHEME = "ws";
export const SCHEMES: typeof Node.SCHEMES = ["ws", "wss"];

// This uses a microtask, because a hidden page's timers fire only once a second or once a minute.
export const afterTurn: typeof Node.afterTurn = (callback) => queueMicrotask(callback);

export const openLink: typeof Node.openLink = (address, partition) =>
  new WebSocketLink(new WebSocket(address.url + pathFor(partition)) as WebSocketLike);
