import type { IncomingMessage, ServerResponse } from "node:http";
import { checkObject, describe } from "../../base/check.js";
import { parseExactJson } from "../../base/json/exact-json.js";
import { HttpError } from "./http-error.js";

const bodyDecoder = new TextDecoder("utf-8", { fatal: true });
const MAX_IGNORED_BODY_BYTES = 64 * 1024;

/**
 * A request's body as JSON, whatever its Content-Type says, so that a bare `curl -d` works. An empty
 * body is an empty object.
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
  // Only now, so that a caller who asks first is refused before it uploads anything.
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
 * The names of the fields in a body that its route has not read. Undefined if the body is not a
 * short JSON object. Never rejects.
 */
export async function ignoredFieldNames(request: IncomingMessage): Promise<string[] | undefined> {
  const { "content-length": length, "transfer-encoding": encoding, expect } = request.headers;
  if (encoding === undefined && !Number(length)) return [];
  // A caller that asks first is not told to go on, so its body never comes.
  if (expect !== undefined) return undefined;
  try {
    const text = bodyDecoder.decode(await readBytes(request, MAX_IGNORED_BODY_BYTES));
    return text === "" ? [] : Object.keys(checkObject("the body", JSON.parse(text) as object));
  } catch {
    return undefined;
  }
}

// Not `for await`, which would destroy the socket on the way out, before the refusal is sent.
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
