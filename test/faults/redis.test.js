import { setTimeout as sleep } from "node:timers/promises";
import { it } from "vitest";
import { describeWith } from "../support/programs.js";
import { DURABLE, startRedis } from "../support/redis.js";
import { closing, temporaryFolder } from "../support/resources.js";
import { ManagerProcess } from "./processes.js";
import { Random, seed } from "../support/random.js";
import { queueDefaults, runTrial, timeout, title } from "./trial.js";

const leaseTime = 1000;

describeWith(["redis-server"], "three managers on Redis", () => {
  const name =
    "end each acknowledged job once, though they are killed or frozen and Redis restarts";
  it(title(name), { timeout }, async () => {
    const random = new Random(seed);
    const folder = temporaryFolder();
    const redis = closing(await startRedis(DURABLE));
    const store = { url: redis.url, leaseTime };
    const options = { store, queueDefaults, livenessTimeout: 2 * leaseTime };
    const make = (processes) => closing(new ManagerProcess(folder, { ...options, processes }));
    const managers = await Promise.all([1, 1, 2].map((processes) => make(processes).start()));

    const replace = async (signal) => {
      const manager = random.pick(managers);
      await manager.end(signal);
      await manager.start();
    };
    const freeze = async () => {
      const manager = random.pick(managers);
      await manager.freeze();
      await sleep(1.5 * leaseTime + random.below(1.5 * leaseTime));
      manager.thaw();
    };
    const restartRedis = async () => {
      await redis.stop();
      await sleep(random.pick([0, 1.5 * leaseTime]));
      await redis.start();
    };
    // Whatever was only in a process's memory is gone after this.
    const restart = async () => {
      await Promise.all(managers.map((manager) => manager.end()));
      await redis.restart();
      await managers[0].start();
    };
    const faults = [() => replace("SIGKILL"), () => replace("SIGTERM"), freeze, restartRedis];
    await runTrial({ folder, random, managers, faults, restart });
  });
});
