// A baseline with no queue, which shows what the four network hops alone cost. A Node process
// passes each job's bytes to the worker, and the answer back. It has no framing, so it takes only
// one small job at a time.
import { once } from "node:events";
import { connect as dial } from "node:net";
import { start } from "../../support/isolate.js";
import { handle } from "../work.js";

export async function startBroker() {
  const relay = start(new URL("../relay.js", import.meta.url), {});
  return { port: await relay.next(), processes: [relay] };
}

async function open(port) {
  const socket = dial({ port, host: "127.0.0.1", noDelay: true });
  await once(socket, "connect");
  return socket;
}

export async function startWorkers(_work, port) {
  const socket = await open(port);
  socket.on("data", (bytes) => socket.write(String(handle(bytes.toString()))));
}

export async function connect(_work, port) {
  const socket = await open(port);
  let settle;
  socket.on("data", (bytes) => settle(Number(bytes.toString())));
  return (_queue, data) =>
    new Promise((resolve) => {
      settle = resolve;
      socket.write(data);
    });
}
