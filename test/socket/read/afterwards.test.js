// After an exact read, a socket is still an ordinary socket.
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { TLSSocket, connect } from "node:tls";
import { readExact } from "slotyard/socket";
import { expect, it } from "vitest";
import { describeWith } from "../../support/programs.js";
import { destroyAfterTest, certificate, pair, runNode } from "../support.js";

async function afterWaitingRead() {
  const { socket, client } = await pair();
  const head = readExact(socket, 4);
  client.write("head");
  await head;
  return { socket, client };
}

it("can be given to an http.Server", async () => {
  const { socket, client } = await afterWaitingRead();
  createServer((request, response) => response.end(request.url)).emit("connection", socket);
  socket.resume();
  client.write("GET /hello HTTP/1.0\r\n\r\n");
  expect(await text(client)).toMatch(/^HTTP\/1.1 200 .*\/hello$/s);
});

it("can be sent with child.send", async () => {
  const { socket, client } = await afterWaitingRead();
  const script = "process.once('message', (_, socket) => socket.pipe(socket))";
  runNode(["-e", script], { stdio: ["ignore", "pipe", "pipe", "ipc"] }).child.send("", socket);
  client.write("rest");
  expect(String(await once(client, "data"))).toBe("rest");
});

describeWith(["openssl"], "with a certificate", () => {
  it("can be wrapped in TLS", async () => {
    const { socket, client } = await afterWaitingRead();
    destroyAfterTest(new TLSSocket(socket, { isServer: true, ...certificate() })).end("secret");
    const secure = destroyAfterTest(connect({ socket: client, rejectUnauthorized: false }));
    expect(await text(secure)).toBe("secret");
  });
});
