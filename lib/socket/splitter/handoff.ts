import type { Socket } from "node:net";
import type { Timer } from "../../base/clock.js";
import { EMPTY_BUFFER } from "../read/scans.js";

/** The state of one socket, from its arrival until a child takes it or it is closed. */
export class Handoff {
  readonly socket: Socket;
  /** The timer for `routeTimeout` while the socket is being routed, then for `handoffTimeout`. */
  timer: Timer | undefined;
  meta: Buffer = EMPTY_BUFFER;
  /** The index of the only child that may take the socket, if `route` gave a key or a process. */
  pinnedIndex: number | undefined;
  /** The index of the child whose outbox holds the socket. */
  childIndex = -1;
  /** The indexes of the children that could not take the socket for lack of descriptors. */
  refusedBy: number[] | undefined;

  constructor(socket: Socket) {
    this.socket = socket;
  }
}
