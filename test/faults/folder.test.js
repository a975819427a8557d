import { readdirSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { expect, it } from "vitest";
import { closing, temporaryFolder } from "../support/resources.js";
import { eventually } from "../support/wait.js";
import { JOB_KEY } from "../support/workflows.js";
import { ManagerProcess } from "./processes.js";
import { Random, seed } from "../support/random.js";
import { queueDefaults, runTrial, timeout, title } from "./trial.js";

async function jobKeysIn(store) {
  const keys = [];
  for (const path of readdirSync(store, { recursive: true })) {
    if (!path.endsWith("/records")) continue;
    const level = new ClassicLevel(join(store, path));
    keys.push(...(await level.keys().all()));
    await level.close();
  }
  expect(keys).not.toEqual([]);
  return keys.filter((key) => JOB_KEY.test(key));
}

it(title("ends each acknowledged job once, whatever is killed or cut"), { timeout }, async () => {
  const random = new Random(seed);
  const folder = temporaryFolder();
  const store = join(folder, "data");
  const manager = closing(new ManagerProcess(folder, { store, queueDefaults }));
  manager.preloads.push("slow-disk");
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
  // The partitions may still have to tell each other of the last removals.
  await eventually(async () => {
    await manager.end("SIGTERM");
    const keys = await jobKeysIn(store);
    if (keys.length > 0) await manager.start({ processes });
    expect(keys).toEqual([]);
  });
  const files = readdirSync(store, { recursive: true });
  expect(files.filter((name) => name.includes("streams/"))).toEqual([]);
});
