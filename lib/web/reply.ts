import { type OutgoingHttpHeaders, STATUS_CODES } from "node:http";
import { toJson } from "../base/to-json.js";

/** A whole HTTP response. */
export interface Reply {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;
  readonly body: string | Uint8Array;
}

/** On every response, unless it says otherwise. No other page may embed, frame or run one. */
const STANDARD_HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'none'; frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
};

/** A reply that shows `value` as JSON. */
export function json(value: unknown, status = 200, headers: OutgoingHttpHeaders = {}): Reply {
  return {
    status,
    headers: { "content-type": "application/json; charset=utf-8", ...headers },
    body: `${JSON.stringify(toJson(value))}\n`,
  };
}

/** A reply with no body. */
export function empty(status: 204 | 304, headers: OutgoingHttpHeaders = {}): Reply {
  return { status, headers, body: "" };
}

/** Every header that `reply` is sent with. */
export function headersOf({ headers, body }: Reply): OutgoingHttpHeaders {
  const length = body.length > 0 && { "content-length": Buffer.byteLength(body) };
  return { ...STANDARD_HEADERS, ...length, ...headers };
}

/** `reply` as the last bytes of a connection that the HTTP server no longer writes to. */
export function lastWords(reply: Reply): Buffer {
  const fields = Object.entries({ ...headersOf(reply), connection: "close" });
  const head = [
    `HTTP/1.1 ${reply.status} ${STATUS_CODES[reply.status] ?? ""}`,
    ...fields.map(([name, value]) => `${name}: ${String(value)}`),
  ];
  return Buffer.concat([Buffer.from(`${head.join("\r\n")}\r\n\r\n`), Buffer.from(reply.body)]);
}
