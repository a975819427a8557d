import type { CallRouter } from "../transport/router.js";

/** A queue as one client or worker reaches it. */
export interface QueueRef {
  readonly name: string;
  readonly partition: number;
  readonly router: CallRouter;
}
