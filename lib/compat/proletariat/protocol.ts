// What the drop-in's client and worker say to its manager, in slotyard's own jobs and messages.
// A user's value always travels as JSON text, so that it arrives as it would from an old peer.

/** Served by the manager itself. A job's data is an {@link Order}; its result is JSON text. */
export const REQUEST_QUEUE = "proletariat.requests";
/** Served by the workers. A job's data is an {@link Assignment}; its result is JSON text. */
export const WORK_QUEUE = "proletariat.work";

/** A push's options as the old protocol names them: `timeout` is the user's `runTimeout`. */
export interface Terms {
  priority?: number | undefined;
  timeout?: number | undefined;
  assigntimeout?: number | undefined;
}

export interface Order extends Terms {
  json: string;
  /** The same for jobs that have one deadline, and unset for a job that has none. */
  group?: string | undefined;
}

export type Assignment = Pick<Order, "json" | "timeout">;

/** How many clients and workers a system message went to, and how many confirmed it. */
export interface Delivery {
  sentTo: number;
  receivedBy: number;
}

/** An error as the old protocol reports it. */
export interface Refusal {
  code: string;
  description: string;
}

/** The manager's answer to each kind of question. */
export interface Answers {
  settings: { isSacred: boolean };
  sysmsg: Delivery;
}

export type Question =
  { type: "settings" } | { type: "sysmsg"; json: string; to: string | undefined };

/** A message from the manager. An answer has the `ref` that came with its question. */
export type Notice =
  | { type: "answer"; ref: number; answer?: unknown; refusal?: Refusal }
  | { type: "sysmsg"; from: string; json: string };
