import type { Socket } from "node:net";
import type { Link } from "../../protocol/links/link.js";
import { SocketLink } from "../../protocol/links/socket-link.js";

const MAX_RELAY_UNSENT_BYTES = 1024 * 1024;
// A WebSocket has no drain event, so the peer's unsent bytes are polled.
const DRAIN_POLL_INTERVAL = 10;

/**
 * Copies bytes both ways between `peer` and a socket to the `ConnectionRouter`, and returns the
 * link to the router. This serves a connection that cannot be passed to another process, because it
 * is inside TLS or has already been read from.
 */
export function relay(peer: Link, router: Socket, onEnd: () => void): Link {
  const routerLink = new SocketLink(router);
  let pollTimer: NodeJS.Timeout | undefined;
  // The process that serves a slow peer must see the backpressure, so that its limits apply.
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
