// The first eight bytes of every connection: magic, version, and the hash of a queue's name.

import { FieldWriter, readU32 } from "../base/binary/fields.js";
import { SlotyardError } from "../base/errors.js";
import { PARTITIONS } from "../model/partitions.js";

export const PREAMBLE_SIZE = 8;
export const VERSION = 1;

// 0xF5 begins no TLS record, HTTP request, UTF-8 text or proletariat frame.
const PREAMBLE_MAGIC = [0xf5, 0x73, 0x79];

/** What the first byte of a connection says that it speaks. */
export function sniff(firstByte: number): "slotyard" | "tls" | "http" | "unknown" {
  if (firstByte === PREAMBLE_MAGIC[0]) return "slotyard";
  if (firstByte === 0x16) return "tls";
  return firstByte >= 0x41 && firstByte <= 0x5a ? "http" : "unknown";
}

/** Only the hash's remainder matters, so a partition's own number will do for one. */
export function encodePreamble(hash: number): Uint8Array {
  return new FieldWriter()
    .raw(Uint8Array.of(...PREAMBLE_MAGIC, VERSION))
    .u32(hash)
    .take();
}

/** The partition that is asked for, or `undefined` if what has arrived is right but not yet all. */
export function decodePreamble(bytes: Uint8Array): number | undefined {
  if (PREAMBLE_MAGIC.some((byte, i) => i < bytes.length && bytes[i] !== byte))
    throw notOurProtocol();
  if (bytes.length > PREAMBLE_MAGIC.length && bytes[PREAMBLE_MAGIC.length] !== VERSION) {
    throw new SlotyardError(
      "ERR_PROTOCOL",
      `this manager speaks protocol version ${VERSION}, not ${bytes[PREAMBLE_MAGIC.length]}`,
    );
  }
  return bytes.length < PREAMBLE_SIZE ? undefined : readU32(bytes, 4) % PARTITIONS;
}

export function notOurProtocol(): SlotyardError {
  return new SlotyardError("ERR_PROTOCOL", "the connection did not begin with slotyard's preamble");
}

// Where the preamble is hidden by TLS or comes after an HTTP head, a hint goes ahead of it.

const ALPN_PREFIX = `slotyard/${VERSION}/`;
const PATH_PREFIX = "/ws/";

export const alpnFor = (partition: number): string => `${ALPN_PREFIX}${partition}`;
export const pathFor = (partition: number): string => `${PATH_PREFIX}${partition}`;
export const partitionInAlpn = (name: string): number | undefined =>
  parsePartitionHint(ALPN_PREFIX, name);

/** The request's target may be a whole URL, or begin with a prefix that a proxy left on it. */
export function partitionInPath(target: string): number | undefined {
  return parsePartitionHint(PATH_PREFIX, target.slice(target.lastIndexOf(PATH_PREFIX)));
}

/** The ALPN name that a manager offers, after the others, when it connects to another manager. */
export const MANAGER_ALPN = "slotyard-manager";

function parsePartitionHint(prefix: string, text: string): number | undefined {
  const hash = text.slice(prefix.length);
  return text.startsWith(prefix) && /^\d{1,10}$/.test(hash) ? Number(hash) % PARTITIONS : undefined;
}
