// HAProxy's PROXY protocol: version 1 is a line of text, version 2 is binary.
import { SocketAddress, isIP } from "node:net";
import { type ReadOptions, runScan } from "../read/reads.js";
import { ExactScan, NOTHING, PeekScan, type Scan } from "../read/scans.js";
import type { ReadSource } from "../read/waiting.js";
import { Cursor, byteSet, malformed } from "./cursor.js";
import { Fields } from "./fields.js";

/** One end of the connection that a proxy accepted. */
export interface ProxyEndpoint {
  /** An IP address, or the path of a Unix socket. */
  address: string;
  /** Absent for a Unix socket. */
  port?: number;
}

/** What a proxy says of a connection. Where it does not know, the addresses are absent. */
export interface ProxyHeader {
  version: 1 | 2;
  /** `"local"` is the proxy's own connection, such as a health check. */
  command: "proxy" | "local";
  family?: "IPv4" | "IPv6" | "unix";
  transport?: "stream" | "datagram";
  /** The client. */
  source?: ProxyEndpoint;
  /** What the client connected to. */
  destination?: ProxyEndpoint;
  /** The type-length-value fields of version 2, in order. */
  extensions: { type: number; value: Buffer }[];
}

const PROTOCOL = "PROXY header";
const MAX_LINE = 107;
const SIGNATURE = "\r\n\r\n\0\r\nQUIT\n";
const LOCAL = 0x20;
const PROXY = 0x21;
const FAMILIES = [undefined, "IPv4", "IPv6", "unix"] as const;
const TRANSPORTS = [undefined, "stream", "datagram"] as const;
const ADDRESS_SIZES = { IPv4: 4, IPv6: 16, unix: 108 };
const DIGITS = byteSet(/\d/);
const ADDRESS_BYTES = { 4: byteSet(/[\d.]/), 6: byteSet(/[\da-f:.]/i) };
const REST_OF_LINE = byteSet(/[^\r\n]/);

/** What the first bytes tell: the header's length, and how to read it once it is all there. */
interface Outline {
  readonly size: number;
  readonly finish: (whole: Buffer) => ProxyHeader;
}

export function outlineProxyHeader(bytes: Buffer): Outline | undefined {
  const cursor = new Cursor(PROTOCOL, bytes.subarray(0, MAX_LINE));
  const outline = cursor.sees(SIGNATURE) ? outlineBinary(cursor) : outlineLine(cursor);
  if (!cursor.isShort()) return outline;
  if (bytes.length < MAX_LINE) return undefined;
  throw malformed(PROTOCOL, `its line is longer than ${MAX_LINE} bytes`);
}

function outlineLine(cursor: Cursor): Outline {
  const header: ProxyHeader = { version: 1, command: "proxy", extensions: [] };
  cursor.expect("PROXY ");
  if (cursor.sees("UNKNOWN")) {
    cursor.expect("UNKNOWN");
    cursor.run("the rest of the line", REST_OF_LINE, 0);
  } else {
    cursor.expect("TCP");
    const version = cursor.sees("6") ? 6 : 4;
    cursor.expect(String(version));
    const [from, to] = [textAddress(cursor, version), textAddress(cursor, version)];
    header.family = `IPv${version}`;
    header.transport = "stream";
    header.source = { address: from, port: textPort(cursor) };
    header.destination = { address: to, port: textPort(cursor) };
  }
  cursor.expect("\r\n");
  return { size: cursor.offset, finish: () => header };
}

function textAddress(cursor: Cursor, version: 4 | 6): string {
  cursor.expect(" ");
  const text = cursor.run("an address", ADDRESS_BYTES[version]);
  if (cursor.isShort() || isIP(text) === version) return text;
  throw malformed(PROTOCOL, `${text} is not an IPv${version} address`);
}

function textPort(cursor: Cursor): number {
  cursor.expect(" ");
  const text = cursor.run("a port", DIGITS);
  const port = Number(text);
  if (cursor.isShort() || (port <= 0xffff && String(port) === text)) return port;
  throw malformed(PROTOCOL, `${text} is not a port`);
}

function outlineBinary(cursor: Cursor): Outline {
  cursor.expect(SIGNATURE);
  const command = cursor.byte("version 2 and a command", (b) => b === LOCAL || b === PROXY);
  const kind = cursor.byte(
    "a family and a transport",
    (b) => command === LOCAL || (b >> 4 < FAMILIES.length && (b & 15) < TRANSPORTS.length),
  );
  const length = (cursor.byte("a length") << 8) | cursor.byte("a length");
  const start = cursor.offset;
  return {
    size: start + length,
    // All that follows LOCAL is to be skipped, whatever it says.
    finish: (whole) =>
      command === LOCAL
        ? { version: 2, command: "local", extensions: [] }
        : parseBinaryBody(kind, new Fields(PROTOCOL, whole.subarray(start))),
  };
}

function parseBinaryBody(kind: number, fields: Fields): ProxyHeader {
  const header: ProxyHeader = { version: 2, command: "proxy", extensions: [] };
  const family = FAMILIES[kind >> 4];
  if (!family) return header;

  const endpoint = (): ProxyEndpoint => ({
    address: formatAddress(family, fields.take("an address", ADDRESS_SIZES[family])),
  });
  header.family = family;
  header.transport = TRANSPORTS[kind & 15];
  header.source = endpoint();
  header.destination = endpoint();
  if (family !== "unix") {
    header.source.port = fields.number("a port", 2);
    header.destination.port = fields.number("a port", 2);
  }
  while (!fields.isEmpty) {
    const type = fields.number("an extension", 1);
    header.extensions.push({ type, value: fields.sized("an extension", 2) });
  }
  return header;
}

function formatAddress(family: keyof typeof ADDRESS_SIZES, bytes: Buffer): string {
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

/** Peeks until it knows the length, so that what is no PROXY header stays unread. */
class ProxyScan implements Scan<ProxyHeader> {
  readonly #start = new PeekScan(outlineProxyHeader, MAX_LINE);
  #outline: Outline | undefined;
  #whole: ExactScan | undefined;

  get taken(): Buffer {
    return this.#whole?.taken ?? NOTHING;
  }

  step(fd: number, ended: boolean): ProxyHeader | undefined {
    this.#outline ??= this.#start.step(fd, ended);
    if (!this.#outline) return undefined;
    this.#whole ??= new ExactScan(this.#outline.size);
    const bytes = this.#whole.step(fd);
    return bytes && this.#outline.finish(bytes);
  }
}

/**
 * Consumes a PROXY protocol header of version 1 or 2, and nothing after it. Other input is
 * `ERR_PROTOCOL` at its first wrong byte, and stays unread. Any client can send such a header, so
 * use this only on a port that nothing but your proxy can reach.
 */
export async function readProxyHeader(
  socket: ReadSource,
  options: ReadOptions = {},
): Promise<ProxyHeader> {
  return runScan("readProxyHeader", socket, new ProxyScan(), options);
}
