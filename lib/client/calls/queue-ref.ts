import type { CallRouter } from "../transport/router.js";

/** A queue's name and partition, with the router through which a client or worker reaches it. */
export interface QueueRef {
  readonly name: string;
  readonly partition: number;
  readonly router: CallRouter;
}
