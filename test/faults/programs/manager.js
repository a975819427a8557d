// A manager that keeps its parent told of its processes and warnings. SIGTERM closes it.
import { once } from "node:events";
import { Manager } from "slotyard";

process.on("disconnect", () => process.exit());
const [options] = await once(process, "message");
const manager = new Manager({ port: 0, ...options });
manager.on("warning", (warning) => process.send({ warning }));
await manager.start();

process.on("SIGTERM", () => manager.close().then(() => process.disconnect()));
process.on("message", () => process.send({ pids: manager.pids }));
process.send({ url: manager.url });
