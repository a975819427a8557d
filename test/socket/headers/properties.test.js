import { once } from "node:events";
import { connect, createServer } from "node:net";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { peekClientHello, peekHttpHead, readProxyHeader, readUntil } from "slotyard/socket";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { send } from "../support.js";
import { clientHello, proxyV2 } from "./samples.js";
import { runs, seed } from "../../support/random.js";

const numRuns = runs(100);
const timeout = Math.max(60_000, numRuns * 50);

const server = createServer({ pauseOnConnect: true });
beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
afterAll(() => void server.close());

/** What `read` makes of `bytes`, sent in pieces and then ended, and what it leaves unread. */
async function outcome(read, bytes, cuts = []) {
  const client = connect({ port: server.address().port, host: "127.0.0.1", noDelay: true });
  const [socket] = await once(server, "connection");
  const settled = read(socket).then(
    (value) => ({ value }),
    (error) => ({ code: error.code ?? error }),
  );
  let at = 0;
  for (const cut of cuts.map((each) => each % (bytes.length + 1)).sort((a, b) => a - b)) {
    await send(client, bytes.subarray(at, (at = cut)));
  }
  client.end(bytes.subarray(at));
  const result = { ...(await settled), rest: (await buffer(socket)).toString("latin1") };
  client.destroy();
  return result;
}

const check = (...args) => fc.assert(fc.asyncProperty(...args), { numRuns, seed });
const cuts = fc.array(fc.nat(), { maxLength: 4 });
const bytes = (maxLength) => fc.uint8Array({ maxLength }).map((array) => Buffer.from(array));
const word = fc.stringMatching(/^[a-z][a-z0-9-]{0,12}$/);
const port = fc.nat(0xffff);

// Each gives a valid header, and a part of what its reader must make of it.
const proxyLines = fc.tuple(fc.ipV4(), port).map(([address, port]) => ({
  header: Buffer.from(`PROXY TCP4 ${address} 10.0.0.1 ${port} 80\r\n`),
  expected: { source: { address, port } },
}));
const proxyBlocks = fc
  .array(fc.record({ type: fc.nat(255), value: bytes(200) }), { maxLength: 4 })
  .map((extensions) => ({ header: proxyV2({ extensions }), expected: { extensions } }));
const hellos = fc
  .record({
    serverName: fc.domain(),
    protocols: fc.array(word, { maxLength: 3 }),
    padding: fc.oneof(fc.nat(8), fc.nat(4000)),
    recordSize: fc.integer({ min: 1, max: 600 }),
  })
  .map(({ padding, recordSize, ...expected }) => ({
    header: clientHello({ ...expected, padding, recordSize }),
    expected,
  }));
const requests = fc.tuple(fc.webPath(), fc.dictionary(word, word)).map(([path, headers]) => {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  const header = Buffer.from(`GET /${path} HTTP/1.1\r\n${lines.join("")}\r\n`);
  return { header, expected: { url: `/${path}`, headers } };
});

// Each edit replaces up to two bytes with up to two others.
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), bytes(2)), { minLength: 1, maxLength: 4 });
function edit(input, [position, removed, added]) {
  const at = position % (input.length + 1);
  return Buffer.concat([input.subarray(0, at), added, input.subarray(at + removed)]);
}

describe.each([
  ["readProxyHeader, version 1,", readProxyHeader, proxyLines],
  ["readProxyHeader, version 2,", readProxyHeader, proxyBlocks],
  ["peekClientHello", peekClientHello, hellos],
  ["peekHttpHead", peekHttpHead, requests],
])("%s", { timeout }, (_, read, samples) => {
  it("reads any valid header, however it is split", () =>
    check(samples, bytes(20), cuts, async ({ header, expected }, tail, cuts) => {
      const sent = Buffer.concat([header, tail]);
      const rest = (read === readProxyHeader ? tail : sent).toString("latin1");
      expect(await outcome(read, sent, cuts)).toMatchObject({ value: expected, rest });
    }));

  it("fails with ERR_EOF on any header that is cut short", () =>
    check(samples, fc.nat(), cuts, async ({ header }, length, cuts) => {
      const { code } = await outcome(read, header.subarray(0, length % header.length), cuts);
      expect(code).toBe("ERR_EOF");
    }));

  it("gives a mangled header one clear outcome, however it is split", () =>
    check(samples, edits, cuts, async ({ header }, edits, cuts) => {
      const mangled = edits.reduce(edit, header);
      const whole = await outcome(read, mangled);
      expect([undefined, "ERR_PROTOCOL", "ERR_EOF", "ERR_TOO_LARGE"]).toContain(whole.code);
      expect(await outcome(read, mangled, cuts)).toEqual(whole);
    }));
});

it("readUntil stops where indexOf does", { timeout }, () => {
  const text = (limits) => fc.string({ unit: fc.constantFrom("a", "b"), size: "max", ...limits });
  const delimiters = text({ minLength: 1, maxLength: 9 });
  return check(text({ maxLength: 600 }), delimiters, cuts, async (input, delimiter, cuts) => {
    const end = input.indexOf(delimiter) + delimiter.length;
    const expected = input.includes(delimiter)
      ? { value: Buffer.from(input.slice(0, end)), rest: input.slice(end) }
      : { code: "ERR_EOF", rest: "" };
    const read = (socket) => readUntil(socket, delimiter);
    expect(await outcome(read, Buffer.from(input), cuts)).toEqual(expected);
  });
});
