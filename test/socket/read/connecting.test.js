import { text } from "node:stream/consumers";
import { peek, readExact, readUntil } from "slotyard/socket";
import { expect, it } from "vitest";
import { dial, failure, pausedServer } from "../support.js";

async function greeter(kind) {
  return (await pausedServer(kind)).on("connection", (socket) => socket.end("hello, rest"));
}

it.each(["tcp", "unix"])("serves reads in order once a paused %s socket connects", async (kind) => {
  const socket = dial((await greeter(kind)).address()).pause();
  const reads = [peek(socket, 2), readExact(socket, 4), readUntil(socket, " ")];
  const rest = text(socket);
  expect((await Promise.all(reads)).map(String)).toEqual(["he", "hell", "o, "]);
  expect(await rest).toBe("rest");
});

it("reads from the address that answers, when an earlier one refuses", async () => {
  const addresses = ["127.0.0.2", "127.0.0.1"].map((address) => ({ address, family: 4 }));
  const lookup = (_host, _options, callback) => callback(null, addresses);
  const options = { host: "two.test", lookup, autoSelectFamily: true };
  const socket = dial((await greeter()).address(), options).pause();
  expect(String(await readExact(socket, 5))).toBe("hello");
});

it("fails with the cause if the socket cannot connect", async () => {
  const server = await pausedServer();
  const address = server.address();
  server.close();
  const error = await failure(readExact(dial(address).pause(), 1));
  expect(error).toMatchObject({ code: "ERR_EOF", cause: { code: "ECONNREFUSED" } });
});

it("ends a read on its timeout, its signal or a destroy, and leaves no listener", async () => {
  const socket = dial({ port: 1 }, { host: "silent.test", lookup: () => {} }).pause();
  const listeners = () => ["connect", "close"].map((event) => socket.listenerCount(event));
  const [before, controller] = [listeners(), new AbortController()];
  expect((await failure(readExact(socket, 1, { timeout: 1 }))).code).toBe("ERR_TIMEOUT");
  const aborted = failure(peek(socket, 1, { signal: controller.signal }));
  controller.abort("reason");
  expect(await aborted).toBe("reason");
  expect(listeners()).toEqual(before);
  const destroyed = failure(readExact(socket, 1));
  socket.destroy();
  expect((await destroyed).code).toBe("ERR_CLOSED");
});
