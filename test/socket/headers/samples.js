// Headers built byte by byte, from the formats' specifications.
const number = (size, value) => Buffer.from(value.toString(16).padStart(size * 2, "0"), "hex");
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const sized = (size, ...parts) => join(number(size, join(...parts).length), ...parts);

export const IPV4_ADDRESSES = [192, 0, 2, 1, 198, 51, 100, 7, 0x30, 0x39, 1, 0xbb];

export function proxyV2({ command = 0x21, kind = 0x11, body = IPV4_ADDRESSES, extensions = [] }) {
  const fields = extensions.map(({ type, value }) => join([type], sized(2, value)));
  return join("\r\n\r\n\0\r\nQUIT\n", [command, kind], sized(2, body, ...fields));
}

export function clientHello({ serverName, protocols = [], padding = 0, recordSize = 2 ** 14 }) {
  const extension = (type, ...parts) => join(number(2, type), sized(2, ...parts));
  const extensions = [extension(21, Buffer.alloc(padding))];
  if (serverName !== undefined) extensions.push(extension(0, sized(2, [0], sized(2, serverName))));
  if (protocols.length > 0) {
    extensions.push(extension(16, sized(2, ...protocols.map((name) => sized(1, name)))));
  }
  const start = join([3, 3], Buffer.alloc(32, 7), sized(1), sized(2, [0x13, 1]), sized(1, [0]));
  return inRecords(join([1], sized(3, start, sized(2, ...extensions))), recordSize);
}

/** A handshake message, cut into TLS records. */
export function inRecords(message, recordSize) {
  const records = [];
  for (let at = 0; at < message.length; at += recordSize) {
    records.push(join([22, 3, 1], sized(2, message.subarray(at, at + recordSize))));
  }
  return Buffer.concat(records);
}
