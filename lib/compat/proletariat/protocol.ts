// The protocol between the drop-in's manager and its new clients and workers, which is built on
// slotyard's jobs and messages. A user's value always travels as JSON text, so that it arrives
// exactly as it would from an old peer.

/**
 * The queue that new clients push to, and that the manager itself processes. A job's data is a
 * {@link WorkRequest}, and its result is JSON text.
 */
export const REQUEST_QUEUE = "proletariat.requests";
/**
 * The queue that workers process. A job's data is a {@link WorkPayload}, and its result is JSON
 * text.
 */
export const WORK_QUEUE = "proletariat.work";

/** A job's options, under the old protocol's names. `timeout` is the user's `runTimeout`. */
export interface PushOptions {
  priority?: number | undefined;
  timeout?: number | undefined;
  assigntimeout?: number | undefined;
}

export interface WorkRequest extends PushOptions {
  json: string;
  /** An id that is shared by jobs with the same deadline. A job with no deadline has no group. */
  group?: string | undefined;
}

export type WorkPayload = Pick<WorkRequest, "json" | "timeout">;

/** The numbers of clients and workers that were sent a system message, and that confirmed it. */
export interface Delivery {
  sentTo: number;
  receivedBy: number;
}

/** An error in the format of the old protocol. */
export interface ErrorReply {
  code: string;
  description: string;
}

/** The manager's response to each type of {@link ControlRequest}. */
export interface ControlResponses {
  settings: { isSacred: boolean };
  sysmsg: Delivery;
}

/** A request from a new client or worker to the manager. */
export type ControlRequest =
  { type: "settings" } | { type: "sysmsg"; json: string; to: string | undefined };

/** A message from the manager to a new peer. An answer repeats the `ref` of its request. */
export type ControlMessage =
  | { type: "answer"; ref: number; answer?: unknown; refusal?: ErrorReply }
  | { type: "sysmsg"; from: string; json: string };
