// A manager in a process of its own. It sends its port, and then its memory whenever it is asked,
// unless it is asked to close. `build` is the folder of another build of slotyard.
import { pathToFileURL } from "node:url";
import { input } from "../support/isolate.js";

const { build, ...options } = input();
const { Manager } = await import(
  build ? pathToFileURL(`${build}/dist/index.js`).href : "../../dist/index.js"
);
const manager = new Manager({ port: 0, ...options });
manager.on("warning", (warning) => console.error(`the manager warns: ${warning}`));
await manager.start();
process.on("message", async (message) => {
  if (message === "close") await manager.close();
  process.send(process.memoryUsage.rss());
});
process.send(Number(new URL(manager.url).port));
