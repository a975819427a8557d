import { buffer } from "node:stream/consumers";
import { peekClientHello, peekHttpHead, peekServerName, readProxyHeader } from "slotyard/socket";
import { describe, expect, it } from "vitest";
import { failure, pair, send } from "../support.js";
import { clientHello, proxyV2 } from "./samples.js";

const latin1 = (input) => Buffer.from(input, "latin1");

/** Reads `header` with "rest" behind it: once sent whole, and once with its start byte by byte. */
async function expectRead(read, header, expected) {
  const sent = Buffer.concat([latin1(header), latin1("rest")]);
  for (const trickled of [0, Math.min(header.length, 150)]) {
    const { socket, client } = await pair();
    const result = read(socket);
    for (let at = 0; at < trickled; at++) await send(client, sent.subarray(at, at + 1));
    client.end(sent.subarray(trickled));
    expect(await result).toEqual(expected);
    const rest = read === readProxyHeader ? latin1("rest") : sent;
    expect((await buffer(socket)).equals(rest)).toBe(true);
  }
}

/** The client stays connected, so a reader that waited for more would hang. */
async function expectRefusal(read, input, message, code = "ERR_PROTOCOL") {
  const { socket, client } = await pair();
  client.write(latin1(input));
  const error = await failure(read(socket));
  expect(error).toMatchObject({ code, message: expect.stringContaining(message) });
  client.end();
  return buffer(socket);
}

describe("readProxyHeader", () => {
  const bare = { command: "proxy", extensions: [] };
  const ends = (family, from, to) => ({
    ...bare,
    family,
    transport: "stream",
    source: { address: from, port: 12345 },
    destination: { address: to, port: 443 },
  });
  const ipv4 = ends("IPv4", "192.0.2.1", "198.51.100.7");
  const ipv6 = ends("IPv6", "2001:db8::1", "::1");
  const ipv6Body = Buffer.from(
    `20010db8${"1".padStart(24, 0)}${"1".padStart(32, 0)}303901bb`,
    "hex",
  );
  const extensions = [
    { type: 2, value: latin1("example.com") },
    { type: 4, value: Buffer.alloc(0) },
    { type: 0xe0, value: Buffer.alloc(65535 - 12 - 14 - 3 - 3, 9) },
  ];

  it.each([
    ["TCP4", "PROXY TCP4 192.0.2.1 198.51.100.7 12345 443\r\n", ipv4],
    ["TCP6", "PROXY TCP6 2001:db8::1 ::1 12345 443\r\n", ipv6],
    ["UNKNOWN", "PROXY UNKNOWN\r\n", bare],
    ["the longest length", `${"PROXY UNKNOWN ".padEnd(105, "f")}\r\n`, bare],
  ])("consumes a version 1 line of %s", (_, header, expected) => {
    return expectRead(readProxyHeader, header, { version: 1, ...expected });
  });

  it.each([
    ["IPv4", {}, ipv4],
    ["UDP", { kind: 0x12 }, { ...ipv4, transport: "datagram" }],
    ["IPv6", { kind: 0x21, body: ipv6Body }, ipv6],
    ["no family", { kind: 0 }, bare],
    ["LOCAL", { command: 0x20, kind: 0, body: [] }, { ...bare, command: "local" }],
    ["LOCAL and bytes to skip", { command: 0x20, kind: 0xff }, { ...bare, command: "local" }],
    ["extensions of the greatest length", { extensions }, { ...ipv4, extensions }],
    [
      "Unix paths",
      { kind: 0x31, body: "/from".padEnd(108, "\0") + "/to".padEnd(108, "\0") },
      { ...ends("unix"), source: { address: "/from" }, destination: { address: "/to" } },
    ],
  ])("consumes exactly a version 2 header with %s", (_, parts, expected) => {
    return expectRead(readProxyHeader, proxyV2(parts), { version: 2, ...expected });
  });

  it.each([
    ["G", 'expected "PROXY " at byte 0, got 0x47'],
    ["PROXY U4", "at byte 7"],
    ["PROXY TCP5", "at byte 9"],
    ["PROXY TCP4 x", "expected an address"],
    ["PROXY TCP4 1.2.3.256 ", "1.2.3.256 is not an IPv4 address"],
    ["PROXY TCP6 1.2.3.4 ", "1.2.3.4 is not an IPv6 address"],
    ["PROXY TCP4 1.2.3.4 1.2.3.4 65536 ", "65536 is not a port"],
    ["PROXY TCP4 1.2.3.4 1.2.3.4 080 ", "080 is not a port"],
    ["PROXY TCP4 1.2.3.4 1.2.3.4 1 2\n", "at byte 30"],
    ["PROXY UNKNOWN ".padEnd(107, "f"), "longer than 107 bytes"],
    ["\r\n\r\nG", "at byte 4"],
    ["\r\n\r\n\0\r\nQUIT\n\x31", "version 2"],
    ["\r\n\r\n\0\r\nQUIT\n\x21\x41", "a family"],
  ])("refuses %j at once, and leaves it unread", async (input, message) => {
    expect(await expectRefusal(readProxyHeader, input, message)).toEqual(latin1(input));
  });

  it("refuses a version 2 header whose fields overrun its length", async () => {
    await expectRefusal(readProxyHeader, proxyV2({ body: [1, 2, 3] }), "an address is cut short");
    const body = [...Buffer.alloc(12), 4, 0, 9, 1];
    await expectRefusal(readProxyHeader, proxyV2({ body }), "an extension is cut short");
  });
});

describe("peekClientHello", () => {
  const offer = { serverName: "example.com", protocols: ["h2", "http/1.1"] };

  it.each([
    ["one record", {}],
    ["records of one byte", { recordSize: 1 }],
    ["several kilobytes in several records", { padding: 20_000, recordSize: 3000 }],
  ])("finds the name and protocols in %s", (_, shape) => {
    return expectRead(peekClientHello, clientHello({ ...offer, ...shape }), offer);
  });

  it("gives the name in lower case, or undefined if there is none", async () => {
    await expectRead(peekServerName, clientHello({ serverName: "Example.COM" }), "example.com");
    await expectRead(peekServerName, clientHello({}), undefined);
  });

  it.each([
    ["G", "a handshake record at byte 0"],
    ["\x16\x02", "major version 3"],
    ["\x16\x03\x01\x41", "a record length"],
    ["\x16\x03\x01\0\0", "a record length"],
    ["\x16\x03\x01\x01\0\x02", "has type 2"],
    ["\x16\x03\x01\0\x01\x01\x17", "a handshake record at byte 6"],
    ["\x16\x03\x01\0\x05\x01\0\0\x01\x03", "cut short"],
  ])("refuses %j at once", (input, message) => expectRefusal(peekClientHello, input, message));

  it.each(["", "a\r\nb", "a\0b"])("refuses the server name %j", (serverName) => {
    return expectRefusal(peekClientHello, clientHello({ serverName }), "visible ASCII");
  });

  it("refuses a hello that cannot fit, as soon as it says its length", () => {
    const start = "\x16\x03\x01\x40\0\x01\x01\0\0";
    return expectRefusal(peekClientHello, start, "longer than 32768", "ERR_TOO_LARGE");
  });
});

describe("peekHttpHead", () => {
  it("gives the method, the URL and the headers", () => {
    const head =
      "POST /a?b=%20 HTTP/1.1\r\nHost: \texample.com \r\nEmpty:\r\nCookie: a=1\r\ncookie: b=2\r\n" +
      "Via: x\r\nVIA: y\r\nName: \xc3\xa0\r\n\r\n";
    return expectRead(peekHttpHead, head, {
      method: "POST",
      url: "/a?b=%20",
      httpVersion: "1.1",
      headers: {
        host: "example.com",
        empty: "",
        cookie: "a=1; b=2",
        via: "x, y",
        name: "\xc3\xa0",
      },
    });
  });

  it("treats __proto__ and constructor as any other names", async () => {
    const { socket, client } = await pair();
    client.write("GET / HTTP/1.0\r\n__proto__: a\r\nconstructor: b\r\n\r\n");
    const { headers, httpVersion } = await peekHttpHead(socket);
    expect([httpVersion, ...Object.entries(headers)].join(" ")).toBe(
      "1.0 __proto__,a constructor,b",
    );
  });

  it.each([
    ["\x16", "a method at byte 0"],
    ["GET  ", "a target"],
    ["GET /\r", "at byte 5"],
    ["PRI * HTTP/2", "at byte 11"],
    ["GET / HTTP/1.1\n", "at byte 14"],
    ["GET / HTTP/1.1\r\nHost ", 'expected ":"'],
    ["GET / HTTP/1.1\r\nA: b\r\n ", "a header's name"],
    ["GET / HTTP/1.1\r\nA: b\0", "at byte 20"],
  ])("refuses %j at once", (input, message) => expectRefusal(peekHttpHead, input, message));

  it("takes a head of exactly maxBytes, and refuses a longer one", async () => {
    const head = "GET / HTTP/1.1\r\n\r\n";
    const within = (maxBytes) => (socket) => peekHttpHead(socket, { maxBytes });
    await expectRead(within(18), head, expect.objectContaining({ url: "/" }));
    await expectRefusal(within(17), head, "longer than 17 bytes", "ERR_TOO_LARGE");
    await expectRefusal(peekHttpHead, "G".repeat(20_000), "longer than 16384", "ERR_TOO_LARGE");
  });
});
