import { once } from "node:events";
import { createServer } from "node:net";

/** Listens, tells the suite where, and returns a function that waits for and takes `count` sockets. */
export async function collectSockets() {
  const sockets = [];
  const server = createServer({ pauseOnConnect: true }, (socket) => sockets.push(socket));
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");
  process.send(server.address());
  return async (count) => {
    while (sockets.length < count) await once(server, "connection");
    return sockets.splice(0, count);
  };
}
