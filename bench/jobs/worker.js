import { input } from "../support/isolate.js";

const { system, work, port } = input();
const { startWorkers } = await import(`./systems/${system}.js`);
await startWorkers(work, port);
process.send("ready");
