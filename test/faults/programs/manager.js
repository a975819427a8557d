// A manager that keeps its parent told of its processes and warnings. SIGTERM closes it.
import { once } from "node:events";
import { Manager } from "slotyard";

process.on("disconnect", () => process.exit());
const [options] = await once(process, "message");
const manager = await start(20);

process.on("SIGTERM", () => manager.close().then(() => process.disconnect()));
process.on("message", () => process.send({ pids: manager.pids }));
process.send({ url: manager.url });

/** A manager does not start while it cannot reach its store. A supervisor would then try again. */
async function start(triesLeft) {
  const starting = new Manager({ port: 0, ...options });
  try {
    await starting.on("warning", (warning) => process.send({ warning })).start();
    return starting;
  } catch (error) {
    if (error.code !== "ERR_STORE" || !options.store?.timeout || triesLeft === 1) throw error;
    return start(triesLeft - 1);
  }
}
