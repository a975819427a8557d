// A frame is a 32-bit length, a type byte, and the fields that are listed here for its type.
// Each field is given as its encoding and its name. A `request` is the number that a peer gave to
// one of its requests, and a `token` identifies one attempt. docs/protocol.md has the full
// specification.

import { SlotyardError } from "../base/errors.js";

export const Frame = {
  /** The peer's first frame: payload `Hello`. */
  Hello: 1,
  /** The manager's first frame: payload `Welcome`. */
  Welcome: 2,
  /**
   * The last frame. From a manager: payload `Fault`. From a peer that will not reconnect: empty.
   */
  Goodbye: 3,
  /**
   * Sent by both ends, and normally empty. A heartbeat thread's connection (role "pulse") sends,
   * for each worker: string id, u32 epoch, u32 token.
   */
  Heartbeat: 4,

  /** u32 request, string method, block payload of arguments, then the method's attachment. */
  Request: 5,
  /** u32 request, string queue, u8 `RunReport` flags, one submission. */
  Run: 6,
  /**
   * u32 request, string queue, f64 sequence, f64 floor, u32 total number of submissions, then
   * submissions. A large request is split over several `Add` frames.
   */
  Add: 7,
  /** u32 request, bytes: more input for a request that is still open. */
  Feed: 8,
  /** u32 request, once for each request that is to be cancelled. */
  Cancel: 9,
  /** u32 request, u8 `ReplyStatus`, strings stream ids, bytes. */
  Reply: 10,

  /** u32 token, f64 serial, u32 attempt, f64 priority, string id, strings stream ids, payload. */
  Start: 11,
  /** u32 token, payload `Fault`. */
  Abort: 12,
  /** u32 token, f64 progress, which is NaN for `touch()`. */
  Progress: 13,
  /** u32 token, u8 `ResultKind`, strings stream ids, payload. */
  Result: 14,

  /** u32 delivery, string message id, string sender, payload. */
  Message: 15,
  /** u32 delivery. */
  Receipt: 16,
  /** strings stream ids: the streams that the manager need no longer keep for this connection. */
  Drop: 17,
  /** u32 request, string queue, string id: waits for the outcome of a stored job. */
  Await: 18,
  /** strings: the URLs of the managers that share this one's store. Sent whenever they change. */
  Managers: 19,
  /** A block with a `JobDetails` payload or nothing, labelled with the group, and then the fields of `Start`. */
  DetailedStart: 20,
  /** u32 token, string text: one line for the job's log. */
  Log: 21,
  /** u32 link, bytes: the next bytes of a connection that this one carries, or none at its end. */
  Tunnel: 22,
} as const;

/** What a reply holds. Every status except `Part` ends the request. */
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
export const ResultKind = {
  Completed: 0,
  Threw: 1,
  Released: 2,
  /** Like `Threw`, but the payload follows an f64: the wait before a retry, or Infinity for none. */
  ThrewWithDelay: 3,
} as const;

/**
 * Flags for the events that the caller of `run` wants reported. Each event is sent as a `Part`
 * reply, which holds `null` for a start or a number for progress.
 */
export const RunReport = { Start: 1, Progress: 2 } as const;

/** The maximum size of a frame until the handshake is over. */
export const MAX_HANDSHAKE_FRAME = 16 * 1024;
/** The maximum size in bytes of a request's arguments, or of a job's options. */
export const MAX_ARGUMENTS = 4 * 1024 * 1024;
/** No more submissions are added to an `Add` frame once it has reached this size. */
export const ADD_FRAME_TARGET = 256 * 1024;
/** The number of bytes that a frame may hold in addition to one payload. */
export const FRAME_ALLOWANCE = MAX_ARGUMENTS + 2 * ADD_FRAME_TARGET;

/** The maximum number of bytes of a stream in one frame. */
export const STREAM_CHUNK = 128 * 1024;
/** The maximum number of bytes of one stream that may be in flight. */
export const STREAM_WINDOW = 4 * STREAM_CHUNK;

/** A connection is closed after this many heartbeat intervals in which nothing was received. */
export const MAX_MISSED_HEARTBEATS = 4;

export function tooLarge(what: string, size: number, maxPayloadBytes: number): SlotyardError {
  return new SlotyardError(
    "ERR_TOO_LARGE",
    `${what} is ${size} bytes, and the manager's maxPayloadBytes is ${maxPayloadBytes}; ` +
      "send large contents as a stream",
  );
}
