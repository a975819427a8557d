// What partitions send each other about *links*. A link ties a job to one of its dependencies or
// children. lib/jobs/workflows/link-table.ts explains the exchange.

import type { Fault } from "../fault.js";
import type { JobRef } from "./dependencies.js";
import type { Outcome } from "./journal.js";

/** A child to make. `options` is the JSON of its `AddOptions`. */
export interface ChildSubmission {
  readonly parent: JobRef;
  readonly options: string;
  readonly data: Uint8Array;
}

/** Asks for a job's outcome. With `child`, the job is made first, and with `cancel` it is cancelled. */
export interface WatchMessage extends JobRef {
  readonly type: "watch";
  readonly link: number;
  readonly child?: ChildSubmission | undefined;
  readonly cancel?: boolean | undefined;
}

/** Says that a job's outcome is no longer wanted. */
export interface UnwatchMessage extends JobRef {
  readonly type: "unwatch";
  readonly link: number;
  readonly cancel: boolean;
}

export interface OutcomeMessage {
  readonly type: "outcome";
  readonly links: readonly number[];
  readonly outcome: Outcome;
}

export type LinkMessage = WatchMessage | UnwatchMessage | OutcomeMessage;

/** `missing`: there is no such job. `later`: send it again. A fault: the child cannot be made. */
export type LinkReply = "done" | "missing" | "later" | Fault;

/** A batch of messages from one partition to another. */
export interface Delivery {
  readonly from: number;
  /** A number that is higher in each later delivery and receipt of the sending partition. */
  readonly stamp: number;
  readonly messages: readonly LinkMessage[];
}

export interface DeliveryReceipt {
  /** The answering partition's own stamp. */
  readonly stamp: number;
  /** The highest stamp that it has seen from the sender. */
  readonly seen: number;
  /** There is a reply for each message, unless the delivery was refused for its old stamp. */
  readonly replies?: readonly LinkReply[] | undefined;
}
