// The program of each process behind the door.

import { toFault } from "../../model/fault.js";
import { receiveSetup, receiveSockets } from "../../socket/index.js";
import type { ChildData, ChildMessage, SocketMeta, Tick } from "./ipc-messages.js";
import { Host } from "../partition-server.js";

const tell = (message: ChildMessage) =>
  new Promise((resolve) => process.send?.(message, undefined, undefined, resolve));

const { index, processes, data } = await receiveSetup<ChildData>();
const placing = { ...data.placing, process: index, processes };
const host = new Host(data.settings, placing, (message) => {
  void tell({ type: "warning", message });
});

// A worker in the door's process can block the door too, and then its pulse cannot get through.
// But this process would be gone if that one were, so silence from the door vouches for it.
let hasTicked = true;
process.on("message", (message) => {
  if ((message as Partial<Tick> | null)?.type !== "tick") return;
  hasTicked = true;
  placing.doorPath = (message as Tick).doorPath;
});
setInterval(() => {
  if (!hasTicked) host.vouchFor(data.loop);
  hasTicked = false;
}, host.heartbeat / 2).unref();

try {
  await host.start();
} catch (error) {
  await tell({ type: "failed", fault: toFault(error) });
  await host.close();
  process.exit(1);
}

receiveSockets<SocketMeta>((socket, partition) => host.handle(socket, partition), {
  onClose: () => host.close(),
});
