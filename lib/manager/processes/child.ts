// The program of each process behind the door.

import { toFault } from "../../model/fault.js";
import { receiveSetup, receiveSockets } from "../../socket/index.js";
import type { ChildData, ChildMessage, SocketMeta, RouterTick } from "./ipc-messages.js";
import { PartitionServer } from "../partition-server.js";

const sendToParent = (message: ChildMessage) =>
  new Promise((resolve) => process.send?.(message, undefined, undefined, resolve));

const { index, processes, data } = await receiveSetup<ChildData>();
const identity = { ...data.identity, process: index, processes };
const server = new PartitionServer(data.settings, identity, (message) => {
  void sendToParent({ type: "warning", message });
});

// A worker in the door's process can block the door too, and then its pulse cannot get through.
// But this process would be gone if that one were, so silence from the door vouches for it.
let hasReceivedTick = true;
process.on("message", (message) => {
  if ((message as Partial<RouterTick> | null)?.type !== "tick") return;
  hasReceivedTick = true;
  identity.routerPath = (message as RouterTick).routerPath;
});
setInterval(() => {
  if (!hasReceivedTick) server.markLoopAlive(data.loop);
  hasReceivedTick = false;
}, server.heartbeat / 2).unref();

try {
  await server.start();
} catch (error) {
  await sendToParent({ type: "failed", fault: toFault(error) });
  await server.close();
  process.exit(1);
}

receiveSockets<SocketMeta>((socket, partition) => server.handle(socket, partition), {
  onClose: () => server.close(),
});
