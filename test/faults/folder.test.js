import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { closing, temporaryFolder } from "../support/resources.js";
import { ManagerProcess } from "./processes.js";
import { Random, seed } from "../support/random.js";
import { queueDefaults, runTrial, timeout, title } from "./trial.js";

it(title("ends each acknowledged job once, whatever is killed or cut"), { timeout }, async () => {
  const random = new Random(seed);
  const folder = temporaryFolder();
  const store = join(folder, "data");
  const manager = closing(new ManagerProcess(folder, { store, queueDefaults }));
  manager.env.NODE_OPTIONS = `--import=${new URL("programs/slow-disk.js", import.meta.url)}`;
  let processes = 2;
  await manager.start({ processes });

  const restart = async (signal) => {
    await manager.end(signal);
    processes = random.pick([1, 2, 3].filter((count) => count !== processes));
    await manager.start({ processes });
  };
  const killChild = async () => {
    if (processes === 1) await restart("SIGKILL");
    const children = await manager.children();
    if (children.length > 0) process.kill(random.pick(children), "SIGKILL");
  };
  const kill = () => restart("SIGKILL");
  const faults = [kill, kill, killChild, killChild, () => restart("SIGTERM")];
  const workload = await runTrial({ folder, random, managers: [manager], faults, restart: kill });

  await workload.clear();
  await manager.end("SIGTERM");
  const files = readdirSync(store, { recursive: true });
  expect(files.filter((name) => name.includes("streams/"))).toEqual([]);
});
