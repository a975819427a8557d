// The entry point of each child process that a `ConnectionRouter` starts.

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

// A worker that runs in the router's process can block the router, and then the worker's heartbeat
// thread cannot get through either. This child would exit if the router's process died, so missing
// ticks mean that the router's event loop is blocked but alive.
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
