// A peer written from docs/protocol.md alone, on a raw socket. It uses none of the package's code.
import { once } from "node:events";
import { connect } from "node:net";
import { randomUUID } from "node:crypto";
import { Packr } from "msgpackr";
import { Inbox } from "../support/jobs.js";
import { closing } from "../support/resources.js";

const NAMES =
  "Hello Welcome Goodbye Heartbeat Request Run Add Feed Cancel Reply Start Abort Progress Result Message Receipt Drop Await Managers DetailedStart Log Tunnel";
export const TYPES = Object.fromEntries(NAMES.split(" ").map((name, index) => [name, index + 1]));
const STATUSES = ["done", "threw", "refused", "moved", "part"];

const messagePack = new Packr({ useRecords: false, variableMapSize: true, mapsAsObjects: true });

export const join = (...parts) => Buffer.concat(parts.flat());
const number = (size, write) => (value) => {
  const bytes = Buffer.alloc(size);
  bytes[write](value);
  return bytes;
};
export const u8 = number(1, "writeUInt8");
export const u16 = number(2, "writeUInt16BE");
export const u32 = number(4, "writeUInt32BE");
export const f64 = number(8, "writeDoubleBE");
export const string = (text) => join(u16(Buffer.byteLength(text)), Buffer.from(text));
export const strings = (texts) => join(u32(texts.length), texts.map(string));
export const block = (bytes) => join(u32(bytes.length), bytes);
export const payload = (value) => join(u8(1), messagePack.pack(value));
export const frame = (type, ...fields) => block(join(u8(TYPES[type] ?? type), ...fields));

export function partitionOf(queue) {
  const mix = (hash, byte) => Math.imul(hash ^ byte, 0x01000193) >>> 0;
  return Buffer.from(queue).reduce(mix, 0x811c9dc5) % 64;
}

export const preamble = (queue, version = 1) =>
  join(Buffer.of(0xf5, 0x73, 0x79, version), u32(partitionOf(queue)));

export const hello = (fields) =>
  frame("Hello", payload({ id: randomUUID(), role: "client", ...fields }));

export const request = (id, method, args, attachment = []) =>
  frame("Request", u32(id), string(method), block(payload(args)), attachment);

/** `bytes` takes the place of `data`, for a payload that no encoder would make. */
export function submission({
  id = "",
  priority = 0,
  options,
  streams = [],
  data,
  bytes = payload(data),
}) {
  const optionBytes = options ? payload(options) : join();
  return join(string(id), f64(priority), block(optionBytes), strings(streams), block(bytes));
}

export const run = (id, queue, job, reports = 0) =>
  frame("Run", u32(id), string(queue), u8(reports), submission(job));

export const add = (id, queue, jobs, { sequence = id, floor = 1, total = jobs.length } = {}) =>
  frame("Add", u32(id), string(queue), f64(sequence), f64(floor), u32(total), jobs.map(submission));

export const awaiting = (id, queue, job) => frame("Await", u32(id), string(queue), string(job));

export const registration = (queue, changes) => ({
  ...{ queue, name: "raw", concurrency: 1, reserve: {}, strictReserve: false },
  ...{ holdSlotOnAbort: false, closing: false, held: [], ...changes },
});

export const result = (token, value, { ending = 0, streams = [] } = {}) =>
  frame("Result", u32(token), u8(ending), strings(streams), payload(value));

/** Reads fields in turn. */
export function fieldsOf(bytes) {
  let at = 0;
  const take = (size) => bytes.subarray(at, (at += size));
  const read = {
    u8: () => take(1)[0],
    u32: () => take(4).readUInt32BE(),
    f64: () => take(8).readDoubleBE(),
    string: () => take(take(2).readUInt16BE()).toString(),
    strings: () => Array.from({ length: read.u32() }, read.string),
    block: () => take(read.u32()),
    rest: () => take(bytes.length - at),
  };
  return read;
}

export const valueOf = (bytes) => messagePack.unpack(bytes.subarray(1));

const HEADS = {
  Reply: (read) => ({ id: read.u32(), status: STATUSES[read.u8()], streams: read.strings() }),
  Start: (read) => ({
    ...{ token: read.u32(), serial: read.f64(), attempt: read.u32(), priority: read.f64() },
    ...{ id: read.string(), streams: read.strings() },
  }),
  Managers: (read) => ({ urls: read.strings() }),
  Tunnel: (read) => ({ link: read.u32() }),
  Abort: (read) => ({ token: read.u32() }),
  Message: (read) => ({ delivery: read.u32(), id: read.string(), from: read.string() }),
};

function parse(body) {
  const read = fieldsOf(body);
  const type = Object.keys(TYPES)[read.u8() - 1];
  const head = HEADS[type]?.(read);
  const bytes = read.rest();
  // Not every frame ends in a payload, so it is decoded only when asked for.
  return Object.defineProperty({ type, ...head, bytes }, "value", { get: () => valueOf(bytes) });
}

export class RawPeer {
  /** Each frame but heartbeats, and last `{ type: "closed" }`. */
  frames = new Inbox();
  answersHeartbeats = true;
  #unread = join();

  constructor(url) {
    this.socket = connect({ host: "127.0.0.1", port: new URL(url).port, noDelay: true });
    this.socket.on("data", (bytes) => this.#read(bytes)).on("error", () => {});
    this.socket.on("close", () => this.frames.push({ type: "closed" }));
  }

  send(...parts) {
    this.socket.write(join(...parts));
    return this;
  }

  /** Skips to the next frame of this type, or to the end of the connection. */
  next(type, matches = () => true) {
    return this.frames.next(
      (each) => each.type === "closed" || (each.type === type && matches(each)),
    );
  }

  reply(id) {
    return this.next("Reply", (each) => each.id === id);
  }

  /** Sends a frame that opens a request, and resolves with its first reply. */
  ask(bytes) {
    return this.send(bytes).reply(bytes.readUInt32BE(5));
  }

  /** Once the manager has closed the connection, the fault in its `Goodbye`. */
  async goodbyeFault() {
    if (!this.socket.closed) await this.next("closed");
    return this.frames.all.find(({ type }) => type === "Goodbye")?.value;
  }

  async close() {
    if (!this.socket.closed) await once(this.socket.destroy(), "close");
  }

  #read(bytes) {
    let unread = join(this.#unread, bytes);
    for (let end; unread.length >= 4 && (end = 4 + unread.readUInt32BE()) <= unread.length;) {
      const each = parse(unread.subarray(4, end));
      unread = unread.subarray(end);
      if (each.type !== "Heartbeat") this.frames.push(each);
      else if (this.answersHeartbeats) this.send(frame("Heartbeat"));
    }
    this.#unread = unread;
  }
}

/** A connection that has said nothing yet, and is closed when the test ends. */
export const dial = (url) => closing(new RawPeer(url));

/** A connection to the process that serves `queue`, with its `welcome`. */
export async function greet(url, queue, fields) {
  const peer = dial(url).send(preamble(queue), hello(fields));
  peer.welcome = (await peer.next("Welcome")).value;
  return peer;
}
