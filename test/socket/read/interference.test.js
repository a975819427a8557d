// What happens when something else touches a socket while a read waits on it.
import { getEventListeners, once } from "node:events";
import { text } from "node:stream/consumers";
import { peek, readExact, readUntil } from "slotyard/socket";
import { expect, it } from "vitest";
import { countDescriptors, failure, pair, pausedServer, received, send, turn } from "../support.js";

it("fails every waiting read with ERR_CLOSED on destroy(), and closes the connection", async () => {
  const { socket, client } = await pair();
  await send(client, "ab");
  const errors = [failure(readExact(socket, 4)), failure(peek(socket, 1))];
  socket.destroy();
  expect(await Promise.all(errors)).toMatchObject([
    { code: "ERR_CLOSED", bytes: Buffer.from("ab") },
    { code: "ERR_CLOSED" },
  ]);
  await once(client.resume(), "end");
});

it("never reads from the next owner of a destroyed socket's descriptor", async () => {
  const server = await pausedServer();
  for (let round = 0; round < 20; round++) {
    const old = await server.pair();
    const lost = failure(readExact(old.socket, 3));
    old.client.write("old");
    old.socket.destroy();
    const fresh = await server.pair();
    const result = readExact(fresh.socket, 3);
    fresh.client.write("new");
    expect([(await lost).code, await result].join()).toBe("ERR_CLOSED,new");
  }
});

it("serves reads in the order of their calls", async () => {
  const { socket, client } = await pair();
  const reads = [readExact(socket, 3), peek(socket, 2), readUntil(socket, ";")];
  await send(client, "a");
  client.write("bcde;fg");
  // Its byte is in the kernel already, but it is not its turn.
  reads.push(readExact(socket, 1));
  expect((await Promise.all(reads)).join(" ")).toBe("abc de de; f");
});

it("goes on to the next read when one is aborted or times out", async () => {
  const { socket, client } = await pair();
  await send(client, "ab");
  const controller = new AbortController();
  const aborted = failure(peek(socket, 9, { signal: controller.signal }));
  const timedOut = failure(peek(socket, 9, { timeout: 5 }));
  const last = readExact(socket, 2);
  controller.abort("stop");
  expect([await aborted, (await timedOut).code, await last].join()).toBe("stop,ERR_TIMEOUT,ab");
});

it("fails later reads when an aborted one had consumed bytes that they would skip", async () => {
  const { socket, client } = await pair();
  await send(client, "ab");
  const controller = new AbortController();
  const errors = [readExact(socket, 4, { signal: controller.signal }), readExact(socket, 1)];
  controller.abort("stop");
  expect(await Promise.all(errors.map(failure))).toMatchObject([
    "stop",
    { code: "ERR_BAD_SOCKET" },
  ]);
});

it("gives every read on a shared signal that signal's reason", async () => {
  const { socket, client } = await pair();
  await send(client, "ab");
  const controller = new AbortController();
  const reads = [4, 1].map((size) => failure(readExact(socket, size, controller)));
  controller.abort("stop");
  expect(await Promise.all(reads)).toEqual(["stop", "stop"]);
});

it.each([
  ["resume()", (socket) => socket.resume()],
  ["read()", (socket) => socket.read()],
  ['a "readable" listener', (socket) => socket.on("readable", () => socket.read())],
])("finishes a read before %s gets any bytes", async (_, consume) => {
  const { socket, client } = await pair("tcp", { allowHalfOpen: false });
  const result = readExact(socket, 4);
  const rest = received(socket);
  consume(socket);
  await turn();
  await send(client, "he");
  client.end("adrest");
  expect(String(await result)).toBe("head");
  socket.resume();
  expect(await rest).toBe("rest");
});

it("lets the socket be written to while a read waits", async () => {
  const { socket, client } = await pair();
  const result = readExact(socket, 2);
  socket.end("question");
  client.on("end", () => client.end("ok and more")).resume();
  expect([await result, await text(socket)].join("|")).toBe("ok| and more");
});

it("leaves no listener, timer or descriptor behind", async () => {
  const { socket, client } = await pair();
  await peek(socket, 0);
  const { signal } = new AbortController();
  const held = () => ({
    close: socket.listenerCount("close"),
    abort: getEventListeners(signal, "abort").length,
    timers: process.getActiveResourcesInfo().filter((name) => name === "Timeout").length,
    descriptors: countDescriptors(),
  });
  const before = held();
  const result = readExact(socket, 1, { signal, timeout: 30 * 24 * 3600 * 1000 });
  expect(held()).not.toEqual(before);
  client.write("x");
  await result;
  const { timers, ...after } = held();
  expect(before).toMatchObject(after);
  expect(timers).toBeLessThanOrEqual(before.timers);
});
