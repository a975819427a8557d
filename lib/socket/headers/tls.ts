// Parses the ClientHello, the first message of a TLS client (RFC 8446, sections 4.1.2 and 5.1). The
// server name extension is specified in RFC 6066, section 3, and the ALPN extension in RFC 7301.
import { SlotyardError } from "../../base/errors.js";
import { type ReadOptions, runScan } from "../read/reads.js";
import { MAX_PEEK, EMPTY_BUFFER, PeekScan } from "../read/scans.js";
import type { ReadSource } from "../read/waiting.js";
import { HeaderCursor, malformedHeader } from "./cursor.js";
import { HeaderFields } from "./fields.js";

/** Fields of the unencrypted first message of a TLS client. */
export interface ClientHello {
  /** The host name that the client asks for (SNI), in lower case, if it sent one. */
  serverName: string | undefined;
  /** The protocols that the client offers (ALPN), in its order of preference. */
  protocols: string[];
}

const CLIENT_HELLO_NAME = "TLS ClientHello";
const HANDSHAKE_RECORD = 22;
const MAX_RECORD_SIZE = 2 ** 14;
const CLIENT_HELLO = 1;
const MESSAGE_HEADER_SIZE = 4;
const SERVER_NAME_EXTENSION = 0;
const ALPN_EXTENSION = 16;
const HOST_NAME = 0;

function parseClientHello(bytes: Buffer): ClientHello | undefined {
  const body = joinRecords(bytes);
  if (!body) return undefined;
  const fields = new HeaderFields(CLIENT_HELLO_NAME, body);
  fields.take("the version and the random bytes", 2 + 32);
  fields.lengthPrefixed("the session id", 1);
  fields.lengthPrefixed("the list of ciphers", 2);
  fields.lengthPrefixed("the list of compression methods", 1);

  const hello: ClientHello = { serverName: undefined, protocols: [] };
  if (fields.isEmpty) return hello;
  const extensions = fields.nested("the list of extensions", 2);
  while (!extensions.isEmpty) {
    const type = extensions.number("an extension", 2);
    const extension = extensions.nested("an extension", 2);
    if (type === SERVER_NAME_EXTENSION) hello.serverName = hostNameIn(extension);
    if (type === ALPN_EXTENSION) hello.protocols = protocolsIn(extension);
  }
  return hello;
}

/**
 * Returns the body of the first handshake message, or undefined if it has not arrived in full. The
 * message may be split across TLS records at any byte.
 */
function joinRecords(bytes: Buffer): Buffer | undefined {
  const cursor = new HeaderCursor(CLIENT_HELLO_NAME, bytes);
  const fragments: Buffer[] = [];
  let header: Buffer = EMPTY_BUFFER;
  let joined = 0;
  let wanted = Infinity;
  while (joined < wanted) {
    if (cursor.isIncomplete()) return undefined;
    const fragment = nextFragment(cursor);
    fragments.push(fragment);
    joined += fragment.length;
    if (header.length < MESSAGE_HEADER_SIZE) {
      header = Buffer.concat(fragments, Math.min(joined, MESSAGE_HEADER_SIZE));
      wanted = messageSize(header);
    }
  }
  return Buffer.concat(fragments, wanted).subarray(MESSAGE_HEADER_SIZE);
}

function nextFragment(cursor: HeaderCursor): Buffer {
  cursor.byte("a handshake record", (type) => type === HANDSHAKE_RECORD);
  cursor.byte("major version 3", (major) => major === 3);
  cursor.byte("a minor version");
  const name = `a record length from 1 to ${MAX_RECORD_SIZE}`;
  const high = cursor.byte(name, (byte) => byte << 8 <= MAX_RECORD_SIZE) << 8;
  const low = cursor.byte(name, (byte) => high + byte > 0 && high + byte <= MAX_RECORD_SIZE);
  return cursor.take(high + low);
}

/** Returns the message's size including its header, or Infinity while `header` is incomplete. */
function messageSize(header: Buffer): number {
  if (header.length > 0 && header[0] !== CLIENT_HELLO) {
    throw malformedHeader(CLIENT_HELLO_NAME, `the first handshake message has type ${header[0]}`);
  }
  if (header.length < MESSAGE_HEADER_SIZE) return Infinity;
  const size = MESSAGE_HEADER_SIZE + header.readUIntBE(1, 3);
  if (size <= MAX_PEEK) return size;
  throw new SlotyardError(
    "ERR_TOO_LARGE",
    `the ${CLIENT_HELLO_NAME} is longer than ${MAX_PEEK} bytes`,
  );
}

function hostNameIn(extension: HeaderFields): string | undefined {
  const names = extension.nested("the list of server names", 2);
  while (!names.isEmpty) {
    const type = names.number("a server name", 1);
    const name = names.lengthPrefixed("a server name", 2).toString("latin1");
    if (type !== HOST_NAME) continue;
    if (/^[!-~]{1,255}$/.test(name)) return name.toLowerCase();
    throw malformedHeader(
      CLIENT_HELLO_NAME,
      "the server name is not 1 to 255 visible ASCII characters",
    );
  }
  return undefined;
}

function protocolsIn(extension: HeaderFields): string[] {
  const list = extension.nested("the list of protocols", 2);
  const protocols = [];
  while (!list.isEmpty) protocols.push(list.lengthPrefixed("a protocol", 1).toString("latin1"));
  return protocols;
}

/**
 * Waits for a TLS ClientHello of at most 32 KiB, and consumes nothing, so the handshake can follow
 * here or in another process. Any other input rejects with `ERR_PROTOCOL`.
 */
export async function peekClientHello(
  socket: ReadSource,
  options: ReadOptions = {},
): Promise<ClientHello> {
  return runScan("peekClientHello", socket, new PeekScan(parseClientHello, MAX_PEEK), options);
}

/** Works like {@link peekClientHello}, but returns only the `serverName`. */
export async function peekServerName(
  socket: ReadSource,
  options: ReadOptions = {},
): Promise<string | undefined> {
  const scan = new PeekScan(parseClientHello, MAX_PEEK);
  return (await runScan("peekServerName", socket, scan, options)).serverName;
}
