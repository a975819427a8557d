// Measures the CPU time of a process in which every connection's read waits for more.
import { setTimeout } from "node:timers/promises";
import { peek, readExact } from "../../dist/socket/index.js";
import { input } from "../support/isolate.js";
import { collectSockets } from "./accepted.js";

const read = { none: () => new Promise(() => {}), readExact, peek }[input().read];
const take = await collectSockets();

process.on("message", async ({ count }) => {
  const sockets = await take(count);
  const anyEnded = Promise.race(sockets.map((socket) => read(socket, 16))).then(() => {
    throw new Error("a read ended, though only half of its bytes were sent");
  });
  // The garbage collector has work left from the set-up.
  globalThis.gc();
  await setTimeout(1000);

  const before = process.cpuUsage();
  await Promise.race([setTimeout(1000), anyEnded]);
  const { user, system } = process.cpuUsage(before);
  process.send((user + system) / 1000);
});
