// A manager with the options in its argument. See `forkManager`.
import { Manager } from "slotyard";

// Past the limit on a file's size, a write should fail rather than kill the process.
process.on("SIGXFSZ", () => {});
process.on("disconnect", () => process.exit());

const manager = new Manager(JSON.parse(process.argv[2]));
await manager.start();
manager.on("warning", (warning) => process.send({ warning }));
process.send({ url: manager.url, port: Number(new URL(manager.url).port), pids: manager.pids });
