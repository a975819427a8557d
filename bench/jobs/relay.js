// A server that pipes its first two connections to each other.
import { createServer } from "node:net";
import { input } from "../support/isolate.js";

input();
let first;
const server = createServer({ noDelay: true }, (socket) => {
  socket.on("error", () => {});
  if (!first) return void (first = socket);
  first.on("data", (bytes) => socket.write(bytes));
  socket.on("data", (bytes) => first.write(bytes));
}).listen(0, "127.0.0.1", () => process.send(server.address().port));
