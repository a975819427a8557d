import { receiveSockets } from "../../dist/socket/index.js";

const sockets = [];
let expected;

function keep(socket) {
  if (sockets.push(socket) === expected) process.send("all here");
}

process.on("message", (message, socket) => {
  if (socket) return keep(socket);
  if (message.expect) {
    expected = message.expect;
    process.send("waiting");
  } else {
    const ports = new Set(sockets.map(({ remotePort }) => remotePort));
    for (const each of sockets.splice(0)) each.destroy();
    process.send(ports.size);
  }
});

if (process.argv[2] !== "child.send") receiveSockets(keep);
