import { createRequire } from "node:module";
import { Socket } from "node:net";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import posixRead, { read } from "slotyard/compat/posix-read";
import { expect, it, vi } from "vitest";
import { dial, pair, pausedServer, send } from "../socket/support.js";

const outcome = (socket, size) =>
  new Promise((resolve) => posixRead(socket, size, (...args) => resolve(args)));

const flags = ([error]) =>
  ["badStream", "endOfFile", "systemError"].filter((f) => error[f] === true);

it("is a function that is also its own .read, by import and by require", () => {
  const required = createRequire(import.meta.url)("slotyard/compat/posix-read");
  expect(required).toBeTypeOf("function");
  expect([required.read, posixRead.read]).toEqual([required, read]);
});

it("waits for that many bytes, and leaves the rest in the socket", async () => {
  const { socket, client } = await pair();
  const result = outcome(socket, 10);
  await send(client, "01234");
  client.end("56789rest");
  expect(await result).toEqual([null, Buffer.from("0123456789")]);
  expect(await text(socket)).toBe("rest");
});

it("calls back later, even if the bytes are there", async () => {
  const { socket, client } = await pair();
  await send(client, "ab");
  const callback = vi.fn();
  expect(posixRead(socket, 1, callback)).toBeUndefined();
  expect(callback).not.toHaveBeenCalled();
  expect(await outcome(socket, 1)).toEqual([null, Buffer.from("b")]);
  expect(callback).toHaveBeenCalledExactlyOnceWith(null, Buffer.from("a"));
});

it.each([
  ["paused", (socket) => socket.pause()],
  ["not paused", (socket) => socket],
])("waits for a %s socket to connect", async (_, prepare) => {
  const server = (await pausedServer()).on("connection", (socket) => socket.end("hello, rest"));
  const socket = prepare(dial(server.address()));
  expect(await outcome(socket, 5)).toEqual([null, Buffer.from("hello")]);
  expect(await outcome(socket, 2)).toEqual([null, Buffer.from(", ")]);
  expect(await text(socket)).toBe("rest");
});

it("sets systemError if the socket cannot connect", async () => {
  const server = await pausedServer();
  const address = server.address();
  server.close();
  const result = await outcome(dial(address), 1);
  expect(flags(result)).toEqual(["systemError"]);
  expect(result[0].message).toContain("ECONNREFUSED");
});

it("sets endOfFile if the peer sends too little", async () => {
  const { socket, client } = await pair();
  client.end("short");
  expect(flags(await outcome(socket, 10))).toEqual(["endOfFile"]);
});

it("sets systemError if a system call fails, and names the cause", async () => {
  const { socket, client } = await pair();
  const result = outcome(socket, 10);
  client.resetAndDestroy();
  expect(flags(await result)).toEqual(["systemError"]);
  expect((await result)[0].message).toContain("ECONNRESET");
});

it.each([
  ["a socket with no descriptor", () => new Socket()],
  ["a socket with a malformed handle", () => Object.assign(new Socket(), { _handle: { fd: "x" } })],
  ["a destroyed socket", async () => (await pair()).socket.destroy()],
  ["a socket that is reading", async () => (await pair()).socket.resume()],
])("sets badStream for %s", async (_, make) => {
  expect(flags(await outcome(await make(), 1))).toEqual(["badStream"]);
});

it("throws a TypeError for a wrong count or type of arguments", () => {
  const [socket, callback] = [new Socket(), () => {}];
  const calls = [
    [],
    [socket, 1],
    [socket, 1, callback, "extra"],
    [socket, 1, "callback"],
    ...[null, 3, "socket", {}, new PassThrough()].map((wrong) => [wrong, 1, callback]),
    ...[0, -1, 1.5, NaN, "1"].map((wrong) => [socket, wrong, callback]),
  ];
  for (const args of calls) expect(() => posixRead(...args)).toThrow(TypeError);
});
