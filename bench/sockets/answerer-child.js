import cluster from "node:cluster";
import { createServer } from "node:net";
import { receiveSockets } from "../../dist/socket/index.js";

function answer(socket, header) {
  socket.write(header, () => socket.destroy());
}

if (cluster.isWorker) {
  // On loopback the header comes in one piece, and the client checks that.
  const onConnection = (socket) => socket.once("data", (header) => answer(socket, header));
  createServer(onConnection).listen(0, "127.0.0.1");
} else {
  receiveSockets(answer);
}
