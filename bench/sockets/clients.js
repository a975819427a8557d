// Opens the client side of every connection. Each IPC message is one task, and gets one reply.
import { once } from "node:events";
import { connect } from "node:net";
import { input } from "../support/isolate.js";

const { port } = input();
const CONCURRENCY = 100;
const held = [];

async function inParallel(count, task) {
  let started = 0;
  const runner = async () => {
    while (started < count) await task(started++);
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, runner));
}

async function hold(bytes) {
  const client = connect(port, "127.0.0.1").pause();
  held.push(client);
  await once(client, "connect");
  if (bytes) client.write(bytes);
}

// All clients share one buffer, so that they leave as much of the machine as possible to the
// server.
const buffer = Buffer.alloc(64);

/** Sends a header, and checks that the same comes back. */
function visit(i) {
  const header = String(i).padStart(16);
  return new Promise((resolve, reject) => {
    function callback(size) {
      // A reset leaves no port in TIME_WAIT, which would make each later connect slower.
      client.resetAndDestroy();
      if (buffer.toString("latin1", 0, size) === header) resolve();
      else reject(new Error(`a wrong answer to connection ${i}`));
    }
    const client = connect({ port, host: "127.0.0.1", onread: { buffer, callback } });
    client.on("error", reject).write(header);
  });
}

process.on("message", async (task) => {
  const began = performance.now();
  if (task.hold) await inParallel(task.hold, () => hold(task.send));
  if (task.visit) await inParallel(task.visit, visit);
  if (task.drop) for (const client of held.splice(0)) client.resetAndDestroy();
  process.send(performance.now() - began);
});
