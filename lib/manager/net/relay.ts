import type { Socket } from "node:net";
import type { Link } from "../../protocol/links/link.js";
import { SocketLink } from "../../protocol/links/socket-link.js";

const MAX_RELAY_UNSENT_BYTES = 1024 * 1024;
// A WebSocket does not say when it has drained.
const DRAIN_POLL_INTERVAL = 10;

/**
 * Copies bytes both ways between a peer and the door, for a connection that cannot be handed over:
 * one that is inside TLS, or that someone has begun to read. Returns the link to the door.
 */
export function relay(peer: Link, router: Socket, onEnd: () => void): Link {
  const routerLink = new SocketLink(router);
  let pollTimer: NodeJS.Timeout | undefined;
  // A peer that reads slowly must look slow to the process that serves it.
  const applyBackpressure = () => {
    const isBehind = peer.unsent > MAX_RELAY_UNSENT_BYTES;
    pollTimer = isBehind ? setTimeout(applyBackpressure, DRAIN_POLL_INTERVAL) : undefined;
    if (isBehind) router.pause();
    else router.resume();
  };
  routerLink.listen({
    received(bytes) {
      peer.send(bytes);
      if (!pollTimer) applyBackpressure();
    },
    closed: () => peer.close(),
  });
  peer.listen({
    received: (bytes) => routerLink.send(bytes),
    closed() {
      clearTimeout(pollTimer);
      routerLink.close();
      onEnd();
    },
  });
  return routerLink;
}
