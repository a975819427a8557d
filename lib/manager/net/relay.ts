import type { Socket } from "node:net";
import type { Link } from "../../protocol/links/link.js";
import { SocketLink } from "../../protocol/links/socket-link.js";

const MOST_UNSENT = 1024 * 1024;
// A WebSocket does not say when it has drained.
const DRAIN_CHECK = 10;

/**
 * Copies bytes both ways between a peer and the door, for a connection that cannot be handed over:
 * one that is inside TLS, or that someone has begun to read. Returns the link to the door.
 */
export function relay(peer: Link, router: Socket, onEnd: () => void): Link {
  const inner = new SocketLink(router);
  let waiting: NodeJS.Timeout | undefined;
  // A peer that reads slowly must look slow to the process that serves it.
  const holdBack = () => {
    const isBehind = peer.unsent > MOST_UNSENT;
    waiting = isBehind ? setTimeout(holdBack, DRAIN_CHECK) : undefined;
    if (isBehind) router.pause();
    else router.resume();
  };
  inner.listen({
    received(bytes) {
      peer.send(bytes);
      if (!waiting) holdBack();
    },
    closed: () => peer.close(),
  });
  peer.listen({
    received: (bytes) => inner.send(bytes),
    closed() {
      clearTimeout(waiting);
      inner.close();
      onEnd();
    },
  });
  return inner;
}
