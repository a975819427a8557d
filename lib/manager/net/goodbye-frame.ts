import { FieldWriter } from "../../base/binary/fields.js";
import { toFault } from "../../model/fault.js";
import { Frame } from "../../protocol/frames.js";
import { encodePayload } from "../../protocol/payload/index.js";

/** Encodes a `Goodbye` frame, to refuse a connection that has no `Channel` yet. */
export function goodbyeFrame(error: unknown): Uint8Array {
  const { bytes } = encodePayload(toFault(error));
  return new FieldWriter()
    .u32(1 + bytes.length)
    .u8(Frame.Goodbye)
    .raw(bytes)
    .take();
}
