import { once } from "node:events";
import { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import { peek, peekHttpHead, readExact, readUntil } from "slotyard/socket";
import { expect, it } from "vitest";
import {
  CLEAN_EXIT,
  destroyAfterTest,
  dial,
  failure,
  pair,
  pausedServer,
  runNode,
} from "../support.js";

async function buffered() {
  const { socket, client } = await pair();
  socket.unshift("x");
  client.end();
  return socket;
}

it.each([
  [
    "is reading",
    "pauseOnConnect",
    async () => (await pair("tcp", { pauseOnConnect: false })).socket,
  ],
  ["was just resumed", "already reading", async () => (await pair()).socket.resume()],
  ["holds data", "already read", buffered],
  [
    "is a TLSSocket",
    "before TLS",
    async () => destroyAfterTest(new TLSSocket((await pair()).socket)),
  ],
  ["is destroyed", "is closed", async () => (await pair()).socket.destroy()],
  ["was never connected", "connect it first", () => new Socket()],
  ["is connecting", "still connecting", async () => dial((await pausedServer()).address())],
])("refuses a socket that %s, with the cure", async (_, cure, make) => {
  const error = await failure(readExact(await make(), 1));
  expect(error).toMatchObject({ code: "ERR_BAD_SOCKET", message: expect.stringContaining(cure) });
});

it("reads from a client socket that was paused before it connected", async () => {
  const server = await pausedServer();
  server.on("connection", (socket) => socket.write("hello"));
  const client = dial(server.address()).pause();
  await once(client, "connect");
  expect(String(await readExact(client, 4))).toBe("hell");
});

it.each([
  [TypeError, "socket must be a net.Socket or a descriptor number", () => readExact({}, 1)],
  [RangeError, "descriptor must be a whole number from 0", () => readExact(-1, 1)],
  [
    TypeError,
    'size must be a whole number from 0 to 1073741824; got "4"',
    (s) => readExact(s, "4"),
  ],
  [RangeError, "size must be", (s) => readExact(s, 1.5)],
  [RangeError, "size must be", (s) => readExact(s, 2 ** 30 + 1)],
  [RangeError, "from 0 to 32768; got 32769", (s) => peek(s, 32769)],
  [TypeError, "delimiter must be", (s) => readUntil(s, "")],
  [
    RangeError,
    "maxBytes must be a whole number from 2",
    (s) => readUntil(s, "ab", { maxBytes: 1 }),
  ],
  [RangeError, "maxBytes must be", (s) => peekHttpHead(s, { maxBytes: 2 ** 20 })],
  [RangeError, "timeout must be", (s) => readExact(s, 1, { timeout: NaN })],
  [TypeError, "signal must be", (s) => readExact(s, 1, { signal: true })],
  [TypeError, "options must be an object", (s) => readExact(s, 1, 100)],
])("rejects bad arguments (%#)", async (type, message, call) => {
  const error = await failure(call((await pair()).socket));
  expect(error).toBeInstanceOf(type);
  expect(error.message).toContain(message);
});

it.each([
  ["without the addon", "unset SLOTYARD_NO_ADDON", "process.env.SLOTYARD_NO_ADDON = '1'"],
  [
    "where the addon has no socket part",
    "use Linux, WSL or macOS",
    "delete (await import('../../../dist/base/addon.js')).loadAddon().socket",
  ],
])("loads %s, and each call then fails with the cure", async (_, cure, prepare) => {
  const script = `
    ${prepare};
    const api = await import("slotyard/socket");
    const calls = [
      () => api.readExact(0, 1),
      () => api.readProxyHeader(0),
      () => new api.Splitter({ module: "child.js" }).listen({ port: 0 }),
      async () => api.receiveSockets(() => {}),
    ];
    const errors = await Promise.all(calls.map((call) => call().catch((error) => error)));
    console.log(JSON.stringify(errors.map(({ code, message }) => ({ code, message }))));`;
  const node = runNode(["--input-type=module", "-e", script]);
  const expected = { code: "ERR_NO_ADDON", message: expect.stringContaining(cure) };
  expect(JSON.parse(await node.line())).toEqual(Array(4).fill(expected));
  expect(await node.done).toEqual(CLEAN_EXIT);
});
