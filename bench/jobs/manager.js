// A manager in a process of its own. It sends its port, and its memory whenever it is asked.
import { Manager } from "../../dist/index.js";
import { input } from "../support/isolate.js";

const manager = new Manager({ port: 0, store: input().store });
await manager.start();
process.on("message", () => process.send(process.memoryUsage.rss()));
process.send(Number(new URL(manager.url).port));
