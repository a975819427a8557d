import type { IncomingMessage, ServerResponse } from "node:http";
import { checkObject, describe } from "../../base/check.js";
import { parseExactJson } from "../../base/json/exact-json.js";
import { HttpError } from "./http-error.js";

const bodyDecoder = new TextDecoder("utf-8", { fatal: true });
const MAX_IGNORED_BODY_BYTES = 64 * 1024;

/**
 * Parses a request's body as JSON. Content-Type is ignored, so that a bare `curl -d` works. An
 * empty body gives an empty object.
 */
export async function readJsonBody(
  request: IncomingMessage,
  response: ServerResponse,
  maxBytes: number,
): Promise<unknown> {
  const { "content-length": length, "content-encoding": encoding, expect } = request.headers;
  if (encoding !== undefined && encoding !== "identity") {
    throw new HttpError(
      "ERR_ENCODING",
      `the body must not be compressed; got ${describe(encoding)}`,
    );
  }
  if (Number(length) > maxBytes) throw bodyTooLargeError(maxBytes);
  // "100 Continue" is sent after the checks, so that a caller who waits for it is refused before
  // uploading anything.
  if (expect !== undefined) response.writeContinue();

  const bytes = await readBytes(request, maxBytes);
  if (bytes.length === 0) return {};
  try {
    return parseExactJson(bodyDecoder.decode(bytes));
  } catch (error) {
    if (error instanceof TypeError) throw new TypeError("the body is not UTF-8", { cause: error });
    if (!(error instanceof SyntaxError)) throw error;
    throw new TypeError(`the body is not JSON: ${error.message}`, { cause: error });
  }
}

/**
 * Resolves with the field names in a body that the route did not read, or with undefined if the
 * body is not a short JSON object. It never rejects.
 */
export async function ignoredFieldNames(request: IncomingMessage): Promise<string[] | undefined> {
  const { "content-length": length, "transfer-encoding": encoding, expect } = request.headers;
  if (encoding === undefined && !Number(length)) return [];
  // This caller is waiting for a "100 Continue" that is not sent, so its body will never arrive.
  if (expect !== undefined) return undefined;
  try {
    const text = bodyDecoder.decode(await readBytes(request, MAX_IGNORED_BODY_BYTES));
    return text === "" ? [] : Object.keys(checkObject("the body", JSON.parse(text) as object));
  } catch {
    return undefined;
  }
}

// This avoids `for await`, because leaving that loop early would destroy the socket before the
// error response is sent.
function readBytes(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const onData = (chunk: Buffer) => {
      if ((size += chunk.length) <= maxBytes) return void chunks.push(chunk);
      chunks.length = 0;
      request.off("data", onData);
      reject(bodyTooLargeError(maxBytes));
    };
    request
      .on("data", onData)
      .once("end", () => resolve(Buffer.concat(chunks.splice(0))))
      .once("error", () => reject(new HttpError("ERR_BAD_REQUEST", "the body was cut off")));
  });
}

function bodyTooLargeError(maxBytes: number): HttpError {
  const message = `the body is over ${maxBytes} bytes; see the manager's maxPayloadBytes`;
  return new HttpError("ERR_TOO_LARGE", message);
}
