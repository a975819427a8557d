// A frame is a 32-bit length, a type, and the fields named here. docs/protocol.md has the rest.

import { SlotyardError } from "../base/errors.js";

export const Frame = {
  /** Peer to manager, first: payload `Hello`. */
  Hello: 1,
  /** Manager to peer, first: payload `Welcome`. */
  Welcome: 2,
  /** Last. From a manager: payload `Fault`. From a peer that will not be back: nothing. */
  Goodbye: 3,
  /** Either way: nothing. From a pulse, for each worker: string id, u32 epoch, u32 token. */
  Heartbeat: 4,

  /** u32 request, string method, block payload of arguments, then the method's attachment. */
  Request: 5,
  /** u32 request, string queue, u8 `Report` flags, one submission. */
  Run: 6,
  /** u32 request, string queue, f64 sequence, f64 floor, u32 submissions in all, some or all. */
  Add: 7,
  /** u32 request, bytes: more input for a request that is still open. */
  Feed: 8,
  /** One or more u32 requests. */
  Cancel: 9,
  /** u32 request, u8 `Status`, strings stream ids, bytes. */
  Reply: 10,

  /** u32 token, f64 serial, u32 attempt, f64 priority, string id, strings stream ids, payload. */
  Start: 11,
  /** u32 token, payload `Fault`. */
  Abort: 12,
  /** u32 token, f64 progress, which is NaN for a touch. */
  Progress: 13,
  /** u32 token, u8 `Ending`, strings stream ids, payload. */
  Result: 14,

  /** u32 delivery, string message id, string sender, payload. */
  Message: 15,
  /** u32 delivery. */
  Receipt: 16,
  /** strings stream ids: the manager need no longer keep these for this connection. */
  Drop: 17,
  /** u32 request, string queue, string id: asks how a stored job ends. */
  Await: 18,
  /** strings: the URLs of the managers that share this one's store. Sent whenever they change. */
  Managers: 19,
} as const;

/** What a reply holds. Each but `Part` ends its request. */
export const ReplyStatus = {
  /** The payload of the answer. */
  Done: 0,
  /** The payload of what the job's handler threw. */
  Threw: 1,
  /** Payload `Fault`. */
  Refused: 2,
  /** Payload `Redirect`. */
  Moved: 3,
  /** One of several answers. */
  Part: 4,
} as const;

/** How an attempt ended. */
export const ResultKind = { Completed: 0, Threw: 1, Released: 2 } as const;

/** What the caller of `run` wants to hear of, in parts: `null` for a start, a number for progress. */
export const RunReport = { Start: 1, Progress: 2 } as const;

/** The longest frame before the handshake is over. */
export const MAX_HANDSHAKE_FRAME = 16 * 1024;
/** The most that a request's arguments, or a job's options, may take. */
export const MAX_ARGUMENTS = 4 * 1024 * 1024;
/** An `Add` frame takes no further submission once it is this long. */
export const ADD_FRAME_TARGET = 256 * 1024;
/** What a frame may hold beside one payload. */
export const FRAME_ALLOWANCE = MAX_ARGUMENTS + 2 * ADD_FRAME_TARGET;

/** The largest piece of a stream in one frame, and how much of one stream may be on its way. */
export const STREAM_CHUNK = 128 * 1024;
export const STREAM_WINDOW = 4 * STREAM_CHUNK;

/** A connection is given up when nothing came in this many heartbeat intervals. */
export const MAX_MISSED_HEARTBEATS = 4;

export function tooLarge(what: string, size: number, maxPayloadBytes: number): SlotyardError {
  return new SlotyardError(
    "ERR_TOO_LARGE",
    `${what} is ${size} bytes, and the manager's maxPayloadBytes is ${maxPayloadBytes}; ` +
      "send large contents as a stream",
  );
}
