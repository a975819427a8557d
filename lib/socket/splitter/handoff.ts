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
  /** Aborts the signal that `route` was given. */
  routeController: AbortController | undefined;

  // These fields belong to `HandoffList`.
  list: HandoffList | undefined;
  previous: Handoff | undefined;
  next: Handoff | undefined;

  constructor(socket: Socket) {
    this.socket = socket;
  }
}

/**
 * Holds handoffs in the order of adding. A handoff can be in only one list at a time. A `Set` would
 * carry every socket into V8's old generation, for the reason that `NumberMap` gives.
 */
export class HandoffList {
  size = 0;
  #first: Handoff | undefined;
  #last: Handoff | undefined;

  has(handoff: Handoff): boolean {
    return handoff.list === this;
  }

  add(handoff: Handoff): void {
    handoff.list = this;
    handoff.previous = this.#last;
    if (this.#last) this.#last.next = handoff;
    else this.#first = handoff;
    this.#last = handoff;
    this.size++;
  }

  /** Returns false if `handoff` was not in the list. */
  delete(handoff: Handoff): boolean {
    if (!this.has(handoff)) return false;
    const { previous, next } = handoff;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    handoff.list = handoff.previous = handoff.next = undefined;
    this.size--;
    return true;
  }

  /** Returns the first `count` handoffs, or all of them, as a new array. */
  oldest(count = Infinity): Handoff[] {
    const handoffs = [];
    for (let each = this.#first; each && handoffs.length < count; each = each.next)
      handoffs.push(each);
    return handoffs;
  }
}
