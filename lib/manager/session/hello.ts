import { checkObject, checkOneOf, outOfRange } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import { Frame } from "../../protocol/frames.js";
import { FEATURES, type Hello, ROLES } from "../../protocol/messages.js";
import { decodePlainPayload } from "../../protocol/payload/index.js";
import { isAuthorized } from "../../protocol/token.js";

/** Parses and validates a connection's first frame. Throws unless it is an authorized `Hello`. */
export function readHello(type: number, bytes: Uint8Array, token: string | undefined): Hello {
  if (type !== Frame.Hello)
    throw new SlotyardError("ERR_PROTOCOL", "the first frame is not a hello");
  const hello = checkObject("the hello", decodePlainPayload(bytes) as Hello);
  if (!isAuthorized(token, hello.token)) {
    const problem = hello.token === undefined ? "this manager needs a token" : "the token is wrong";
    throw new SlotyardError("ERR_AUTH", problem);
  }
  return {
    id: checkId("the hello's id", hello.id),
    role: checkOneOf("the hello's role", hello.role, ROLES),
    loop: hello.loop === undefined ? undefined : checkId("the hello's loop", hello.loop),
    features: FEATURES.filter(
      (name) => Array.isArray(hello.features) && hello.features.includes(name),
    ),
  };
}

export function checkId(name: string, value: unknown): string {
  if (typeof value === "string" && /^[\w-]{8,64}$/.test(value)) return value;
  throw outOfRange(name, "8 to 64 letters, digits, dashes and underscores", value);
}
