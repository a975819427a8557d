import type { Socket } from "node:net";
import type { Timer } from "../../base/clock.js";
import { EMPTY_BUFFER } from "../read/scans.js";

/** One socket, from its arrival until a child has it or it is closed. */
export class Handoff {
  readonly socket: Socket;
  /** The deadline of the present stage. */
  timer: Timer | undefined;
  meta: Buffer = EMPTY_BUFFER;
  /** The only process that may have it, if `route` named one. */
  pinnedIndex: number | undefined;
  /** The process that it waits for. */
  childIndex = -1;
  /** The processes that had no descriptor to spare for it. */
  refusedBy: number[] | undefined;

  constructor(socket: Socket) {
    this.socket = socket;
  }
}
