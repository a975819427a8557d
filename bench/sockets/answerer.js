// A parent that accepts, and two children that answer each connection with its 16-byte header.
import cluster from "node:cluster";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { Splitter, readExact } from "../../dist/socket/index.js";
import { input } from "../support/isolate.js";

const PROCESSES = 2;
const module = new URL("answerer-child.js", import.meta.url);

const ways = {
  async Splitter() {
    const route = async (socket) => ({ meta: await readExact(socket, 16) });
    const splitter = new Splitter({ module, processes: PROCESSES, route });
    await splitter.listen({ port: 0 });
    return splitter.address();
  },
  // node:cluster's parent cannot read from a connection, so the child reads the header.
  async "node:cluster"() {
    cluster.schedulingPolicy = cluster.SCHED_RR;
    cluster.setupPrimary({ exec: fileURLToPath(module) });
    const listening = Array.from({ length: PROCESSES }, () => once(cluster.fork(), "listening"));
    const [[address]] = await Promise.all(listening);
    return address;
  },
};

process.send(await ways[input().way]());
