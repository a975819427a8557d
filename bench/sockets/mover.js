// Times sockets that are already accepted, from the first send until a child has a net.Socket for
// each.
import { fork } from "node:child_process";
import { once } from "node:events";
import { Splitter } from "../../dist/socket/index.js";
import { input } from "../support/isolate.js";
import { collectSockets } from "./accepted.js";

const module = new URL("mover-child.js", import.meta.url);

const ways = {
  async Splitter() {
    const splitter = new Splitter({ module, processes: 1 });
    await splitter.start();
    return {
      move: (socket) => splitter.handle(socket),
      tell: (message) => splitter.send(0, message),
      reply: () => once(splitter, "message"),
    };
  },
  "child.send"() {
    const child = fork(module, ["child.send"]);
    return {
      move: (socket) => child.send("socket", socket),
      tell: (message) => child.send(message),
      reply: () => once(child, "message"),
    };
  },
};

const { move, tell, reply } = await ways[input().way]();
const take = await collectSockets();

process.on("message", async ({ move: count }) => {
  const sockets = await take(count);
  tell({ expect: count });
  await reply();

  const began = performance.now();
  sockets.forEach(move);
  await reply();
  const elapsed = performance.now() - began;

  tell({ drop: true });
  const [connected] = await reply();
  if (connected !== count) throw new Error(`the child got ${connected} connections of ${count}`);
  process.send(elapsed);
});
