// The preamble is the first eight bytes of every connection: three magic bytes, the protocol
// version, and the hash of a queue's name.

import { FieldWriter, readU32 } from "../base/binary/fields.js";
import { SlotyardError } from "../base/errors.js";
import { PARTITIONS } from "../model/partitions.js";

export const PREAMBLE_SIZE = 8;
const VERSION = 1;

// No TLS record, HTTP request, UTF-8 text or frame of the proletariat package starts with 0xF5.
const PREAMBLE_MAGIC = [0xf5, 0x73, 0x79];

/** Detects a connection's protocol from its first byte. */
export function sniff(firstByte: number): "slotyard" | "tls" | "http" | "unknown" {
  if (firstByte === PREAMBLE_MAGIC[0]) return "slotyard";
  if (firstByte === 0x16) return "tls";
  return firstByte >= 0x41 && firstByte <= 0x5a ? "http" : "unknown";
}

/** Only `hash % PARTITIONS` matters, so a partition's number may be passed as the hash. */
export function encodePreamble(hash: number): Uint8Array {
  return new FieldWriter()
    .raw(Uint8Array.of(...PREAMBLE_MAGIC, VERSION))
    .u32(hash)
    .take();
}

/** Returns the requested partition, or `undefined` if the preamble is valid but incomplete. */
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

// The preamble cannot be peeked at when it is inside TLS or follows an HTTP head. The client then
// also names the partition earlier, in an ALPN name or in the URL's path.

const ALPN_PREFIX = `slotyard/${VERSION}/`;
const PATH_PREFIX = "/ws/";

export const alpnFor = (partition: number): string => `${ALPN_PREFIX}${partition}`;
export const pathFor = (partition: number): string => `${PATH_PREFIX}${partition}`;
export const partitionInAlpn = (name: string): number | undefined =>
  parsePartitionHint(ALPN_PREFIX, name);

/**
 * Returns the partition in an HTTP request's target. The target may be a whole URL, or may begin
 * with a proxy's prefix.
 */
export function partitionInPath(target: string): number | undefined {
  return parsePartitionHint(PATH_PREFIX, target.slice(target.lastIndexOf(PATH_PREFIX)));
}

/** The ALPN name that a manager offers, after the others, when it connects to another manager. */
export const MANAGER_ALPN = "slotyard-manager";

function parsePartitionHint(prefix: string, text: string): number | undefined {
  const hash = text.slice(prefix.length);
  return text.startsWith(prefix) && /^\d{1,10}$/.test(hash) ? Number(hash) % PARTITIONS : undefined;
}
