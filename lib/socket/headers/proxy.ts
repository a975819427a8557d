// Parses HAProxy's PROXY protocol header. Version 1 is a line of text, and version 2 is binary.
import { SocketAddress, isIP } from "node:net";
import { type ReadOptions, runScan } from "../read/reads.js";
import { ExactScan, EMPTY_BUFFER, PeekScan, type Scan } from "../read/scans.js";
import type { ReadSource } from "../read/waiting.js";
import { HeaderCursor, byteSet, malformedHeader } from "./cursor.js";
import { HeaderFields } from "./fields.js";

/** One end of the connection that a proxy accepted. */
export interface ProxyEndpoint {
  /** An IP address, or the path of a Unix socket. */
  address: string;
  /** Absent for a Unix socket. */
  port?: number;
}

/** A proxy's description of a connection. The addresses are absent if the proxy gave none. */
export interface ProxyHeader {
  version: 1 | 2;
  /** `"local"` means that the proxy made the connection itself, as for a health check. */
  command: "proxy" | "local";
  family?: "IPv4" | "IPv6" | "unix";
  transport?: "stream" | "datagram";
  /** The client. */
  source?: ProxyEndpoint;
  /** The address that the client connected to. */
  destination?: ProxyEndpoint;
  /** The type-length-value fields of version 2, in order. */
  extensions: { type: number; value: Buffer }[];
}

const PROXY_HEADER_NAME = "PROXY header";
const MAX_V1_LINE = 107;
const V2_SIGNATURE = "\r\n\r\n\0\r\nQUIT\n";
const LOCAL_COMMAND = 0x20;
const PROXY_COMMAND = 0x21;
const ADDRESS_FAMILIES = [undefined, "IPv4", "IPv6", "unix"] as const;
const TRANSPORTS = [undefined, "stream", "datagram"] as const;
const ADDRESS_SIZES = { IPv4: 4, IPv6: 16, unix: 108 };
const DIGIT_BYTES = byteSet(/\d/);
const ADDRESS_BYTES = { 4: byteSet(/[\d.]/), 6: byteSet(/[\da-f:.]/i) };
const REST_OF_LINE = byteSet(/[^\r\n]/);

/**
 * The result of parsing the first bytes: the header's `size`, and a function that parses the header
 * once all of it has arrived.
 */
interface ProxyPrefix {
  readonly size: number;
  readonly finish: (bytes: Buffer) => ProxyHeader;
}

function parseProxyPrefix(bytes: Buffer): ProxyPrefix | undefined {
  const cursor = new HeaderCursor(PROXY_HEADER_NAME, bytes.subarray(0, MAX_V1_LINE));
  const prefix = cursor.nextByteStarts(V2_SIGNATURE) ? parseV2Prefix(cursor) : parseV1Line(cursor);
  if (!cursor.isIncomplete()) return prefix;
  if (bytes.length < MAX_V1_LINE) return undefined;
  throw malformedHeader(PROXY_HEADER_NAME, `its line is longer than ${MAX_V1_LINE} bytes`);
}

function parseV1Line(cursor: HeaderCursor): ProxyPrefix {
  const header: ProxyHeader = { version: 1, command: "proxy", extensions: [] };
  cursor.expect("PROXY ");
  if (cursor.nextByteStarts("UNKNOWN")) {
    cursor.expect("UNKNOWN");
    cursor.takeWhile("the rest of the line", REST_OF_LINE, 0);
  } else {
    cursor.expect("TCP");
    const version = cursor.nextByteStarts("6") ? 6 : 4;
    cursor.expect(String(version));
    const [from, to] = [parseV1Address(cursor, version), parseV1Address(cursor, version)];
    header.family = `IPv${version}`;
    header.transport = "stream";
    header.source = { address: from, port: parseV1Port(cursor) };
    header.destination = { address: to, port: parseV1Port(cursor) };
  }
  cursor.expect("\r\n");
  return { size: cursor.offset, finish: () => header };
}

function parseV1Address(cursor: HeaderCursor, version: 4 | 6): string {
  cursor.expect(" ");
  const text = cursor.takeWhile("an address", ADDRESS_BYTES[version]);
  if (cursor.isIncomplete() || isIP(text) === version) return text;
  throw malformedHeader(PROXY_HEADER_NAME, `${text} is not an IPv${version} address`);
}

function parseV1Port(cursor: HeaderCursor): number {
  cursor.expect(" ");
  const text = cursor.takeWhile("a port", DIGIT_BYTES);
  const port = Number(text);
  if (cursor.isIncomplete() || (port <= 0xffff && String(port) === text)) return port;
  throw malformedHeader(PROXY_HEADER_NAME, `${text} is not a port`);
}

function parseV2Prefix(cursor: HeaderCursor): ProxyPrefix {
  cursor.expect(V2_SIGNATURE);
  const command = cursor.byte(
    "version 2 and a command",
    (b) => b === LOCAL_COMMAND || b === PROXY_COMMAND,
  );
  const familyAndTransport = cursor.byte(
    "a family and a transport",
    (b) =>
      command === LOCAL_COMMAND ||
      (b >> 4 < ADDRESS_FAMILIES.length && (b & 15) < TRANSPORTS.length),
  );
  const length = (cursor.byte("a length") << 8) | cursor.byte("a length");
  const start = cursor.offset;
  return {
    size: start + length,
    // The protocol requires a receiver to ignore the rest of a header whose command is LOCAL.
    finish: (bytes) =>
      command === LOCAL_COMMAND
        ? { version: 2, command: "local", extensions: [] }
        : parseV2Body(
            familyAndTransport,
            new HeaderFields(PROXY_HEADER_NAME, bytes.subarray(start)),
          ),
  };
}

function parseV2Body(familyAndTransport: number, fields: HeaderFields): ProxyHeader {
  const header: ProxyHeader = { version: 2, command: "proxy", extensions: [] };
  const family = ADDRESS_FAMILIES[familyAndTransport >> 4];
  if (!family) return header;

  const endpoint = (): ProxyEndpoint => ({
    address: formatV2Address(family, fields.take("an address", ADDRESS_SIZES[family])),
  });
  header.family = family;
  header.transport = TRANSPORTS[familyAndTransport & 15];
  header.source = endpoint();
  header.destination = endpoint();
  if (family !== "unix") {
    header.source.port = fields.number("a port", 2);
    header.destination.port = fields.number("a port", 2);
  }
  while (!fields.isEmpty) {
    const type = fields.number("an extension", 1);
    header.extensions.push({ type, value: fields.lengthPrefixed("an extension", 2) });
  }
  return header;
}

function formatV2Address(family: keyof typeof ADDRESS_SIZES, bytes: Buffer): string {
  switch (family) {
    case "IPv4":
      return bytes.join(".");
    case "IPv6": {
      const address = bytes.toString("hex").replace(/(.{4})(?!$)/g, "$1:");
      return new SocketAddress({ address, family: "ipv6" }).address;
    }
    case "unix":
      return bytes.toString().replace(/\0+$/, "");
  }
}

/**
 * Reads a PROXY header. The scan only peeks until it knows the header's length, so that input that
 * is not a PROXY header stays unread.
 */
class ProxyScan implements Scan<ProxyHeader> {
  readonly #prefixScan = new PeekScan(parseProxyPrefix, MAX_V1_LINE);
  #prefix: ProxyPrefix | undefined;
  #headerScan: ExactScan | undefined;

  get consumedBytes(): Buffer {
    return this.#headerScan?.consumedBytes ?? EMPTY_BUFFER;
  }

  step(fd: number, ended: boolean): ProxyHeader | undefined {
    this.#prefix ??= this.#prefixScan.step(fd, ended);
    if (!this.#prefix) return undefined;
    this.#headerScan ??= new ExactScan(this.#prefix.size);
    const bytes = this.#headerScan.step(fd);
    return bytes && this.#prefix.finish(bytes);
  }
}

/**
 * Consumes a PROXY protocol header of version 1 or 2, and nothing after it. Any other input rejects
 * with `ERR_PROTOCOL` as soon as an invalid byte arrives, and stays unread. Any client can send
 * such a header, so use this only on a port that nothing but your proxy can reach.
 */
export async function readProxyHeader(
  socket: ReadSource,
  options: ReadOptions = {},
): Promise<ProxyHeader> {
  return runScan("readProxyHeader", socket, new ProxyScan(), options);
}
