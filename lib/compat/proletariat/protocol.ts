// What the drop-in's client and worker say to its manager, in slotyard's own jobs and messages.
// A user's value always travels as JSON text, so that it arrives as it would from an old peer.

/** Served by the manager itself. A job's data is an {@link WorkRequest}; its result is JSON text. */
export const REQUEST_QUEUE = "proletariat.requests";
/** Served by the workers. A job's data is an {@link WorkPayload}; its result is JSON text. */
export const WORK_QUEUE = "proletariat.work";

/** A push's options as the old protocol names them: `timeout` is the user's `runTimeout`. */
export interface PushOptions {
  priority?: number | undefined;
  timeout?: number | undefined;
  assigntimeout?: number | undefined;
}

export interface WorkRequest extends PushOptions {
  json: string;
  /** The same for jobs that have one deadline, and unset for a job that has none. */
  group?: string | undefined;
}

export type WorkPayload = Pick<WorkRequest, "json" | "timeout">;

/** How many clients and workers a system message went to, and how many confirmed it. */
export interface Delivery {
  sentTo: number;
  receivedBy: number;
}

/** An error as the old protocol reports it. */
export interface ErrorReply {
  code: string;
  description: string;
}

/** The manager's answer to each kind of question. */
export interface ControlResponses {
  settings: { isSacred: boolean };
  sysmsg: Delivery;
}

export type ControlRequest =
  { type: "settings" } | { type: "sysmsg"; json: string; to: string | undefined };

/** A message from the manager. An answer has the `ref` that came with its question. */
export type ControlMessage =
  | { type: "answer"; ref: number; answer?: unknown; refusal?: ErrorReply }
  | { type: "sysmsg"; from: string; json: string };
