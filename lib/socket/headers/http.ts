// Parses the head of an HTTP/1 request, as specified in RFC 9112, sections 2 to 5.
import { checkInteger, checkObject } from "../../base/check.js";
import { BOUNDED_READ_OPTIONS, type BoundedReadOptions, runScan } from "../read/reads.js";
import { MAX_PEEK, PeekScan } from "../read/scans.js";
import type { ReadSource } from "../read/waiting.js";
import { HeaderCursor, byteSet } from "./cursor.js";

/** The request line and headers of an HTTP/1 request. */
export interface HttpHead {
  method: string;
  /** The request's target as it was sent, such as `/chat?room=1`. */
  url: string;
  httpVersion: "1.0" | "1.1";
  /**
   * The headers, by lower-case name. The values of a repeated header are joined with `", "`, or
   * with `"; "` for `cookie`.
   */
  headers: Partial<Record<string, string>>;
}

const TOKEN_BYTES = byteSet(/[\w!#$%&'*+.^`|~-]/);
const TARGET_BYTES = byteSet(/[!-~\x80-\xff]/);
const VALUE_BYTES = byteSet(/[\t -~\x80-\xff]/);
const BLANK_BYTES = byteSet(/[\t ]/);
const ASCII_ZERO = 0x30;

function parseHttpHead(bytes: Buffer): HttpHead | undefined {
  const cursor = new HeaderCursor("HTTP/1 request", bytes);
  const method = cursor.takeWhile("a method", TOKEN_BYTES);
  cursor.expect(" ");
  const url = cursor.takeWhile("a target", TARGET_BYTES);
  cursor.expect(" HTTP/1.");
  const minor = cursor.byte("0 or 1", (byte) => byte === ASCII_ZERO || byte === ASCII_ZERO + 1);
  cursor.expect("\r\n");

  // The object has no prototype, so that a header named __proto__ or constructor is stored safely.
  const headers = Object.create(null) as HttpHead["headers"];
  while (!cursor.nextByteStarts("\r") && !cursor.isIncomplete()) {
    const name = cursor.takeWhile("a header's name", TOKEN_BYTES).toLowerCase();
    cursor.expect(":");
    cursor.takeWhile("blanks", BLANK_BYTES, 0);
    const value = withoutTrailingBlanks(cursor.takeWhile("a header's value", VALUE_BYTES, 0));
    cursor.expect("\r\n");
    const earlier = headers[name];
    const separator = name === "cookie" ? "; " : ", ";
    headers[name] = earlier === undefined ? value : earlier + separator + value;
  }
  cursor.expect("\r\n");
  if (cursor.isIncomplete()) return undefined;
  return { method, url, httpVersion: minor === ASCII_ZERO ? "1.0" : "1.1", headers };
}

// trimEnd() would also remove 0xA0, which may be the last byte of a UTF-8 character.
function withoutTrailingBlanks(text: string): string {
  let end = text.length;
  while (end > 0 && BLANK_BYTES[text.charCodeAt(end - 1)]) end--;
  return text.slice(0, end);
}

/**
 * Waits for the head of an HTTP/1 request, and consumes nothing. `maxBytes` is 16 KiB by default
 * and at most 32 KiB. Any other input rejects with `ERR_PROTOCOL` as soon as an invalid byte
 * arrives.
 */
export async function peekHttpHead(
  socket: ReadSource,
  options: BoundedReadOptions = {},
): Promise<HttpHead> {
  const { maxBytes = 16 * 1024 } = checkObject("options", options);
  checkInteger("maxBytes", maxBytes, 1, MAX_PEEK);
  const scan = new PeekScan(parseHttpHead, maxBytes);
  return runScan("peekHttpHead", socket, scan, options, BOUNDED_READ_OPTIONS);
}
