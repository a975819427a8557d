// How a trial runs managers on each store, and the faults that only that store has.
import { execFileSync } from "node:child_process";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ClassicLevel } from "classic-level";
import { SERVERS } from "../support/servers.js";
import { eventually } from "../support/wait.js";
import { JOB_KEY } from "../support/workflows.js";
import { Cutter } from "./cutter.js";
import { ManagerProcess } from "./processes.js";

export const LEASE_TIME = 1000;

const SETTINGS = {
  livenessTimeout: 2 * LEASE_TIME,
  // Under these, the only way for a job to go is `removeOnComplete`.
  queueDefaults: { maxWorkerLosses: Infinity, maxCompleted: Infinity, maxCompletedAge: Infinity },
};

function makeManager({ folder, closing, clocks, sabotage }, options) {
  const manager = closing(new ManagerProcess(folder, { ...SETTINGS, ...options }));
  manager.preloads.push("stepped-clock", ...(sabotage ? ["sabotage"] : []));
  manager.variables = { CLOCK_FILE: clocks.add(), SABOTAGE: sabotage };
  return manager;
}

/** Makes the writes of a process and its children fail beyond `size`, as on a disk that fills up. */
function limitFiles(pid, size, user) {
  try {
    execFileSync("prlimit", [`--pid=${pid}`, `--fsize=${size}:`], { stdio: "ignore", ...user });
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8");
    for (const child of children.match(/\d+/g) ?? []) limitFiles(child, size, user);
  } catch (error) {
    if (error.code === "ENOENT" && error.path === "prlimit") throw error;
    // Any other error means that the process has just ended.
  }
}

/** The memory store loses its jobs with its process, so that process is never ended. */
async function inMemory(trial) {
  const manager = await makeManager(trial, { processes: 2 }).start();
  return { managers: [manager], isVolatile: true, links: [], faults: {} };
}

async function inFolder(trial) {
  const store = join(trial.folder, "data");
  const manager = makeManager(trial, { store });
  manager.preloads.push("slow-disk");
  // With no job cache, every stored job is paged out as soon as it can be.
  const startManager = (_, random) =>
    manager.start({ processes: 1 + random.below(3), jobCacheBytes: random.pick([0, undefined]) });
  await manager.start({ processes: 2 });

  async function fillDisk(random) {
    limitFiles(manager.child.pid, random.pick([0, 5000, 50_000]));
    await sleep(200 + random.below(1000));
    limitFiles(manager.child.pid, "unlimited");
  }

  /** Once every job has been deleted, nothing of them may be left. */
  async function findLeftovers() {
    const files = () => readdirSync(store, { recursive: true });
    // The partitions may still have to tell each other of the last removals.
    await eventually(async () => {
      await manager.end("SIGTERM");
      const left = files().filter((name) => name.includes("streams/"));
      for (const path of files().filter((name) => name.endsWith("/records"))) {
        const level = new ClassicLevel(join(store, path), { compression: false });
        left.push(...(await level.keys().all()).filter((key) => JOB_KEY.test(key)));
        await level.close();
      }
      if (left.length === 0) return;
      await manager.start();
      throw new Error(`the folder still has ${left.slice(0, 10)}`);
    });
  }

  const faults = { "the disk is full": fillDisk };
  return { managers: [manager], links: [], faults, startManager, findLeftovers };
}

async function onServer(trial, kind) {
  const server = trial.closing(await kind.start());
  const link = trial.closing(await new Cutter().start());
  link.target = server.port;
  const url = server.url.replace(`:${server.port}`, `:${link.port}`);
  const store = kind.via(
    kind.newStore(server, { leaseTime: LEASE_TIME, timeout: LEASE_TIME }),
    url,
  );
  const variants = [{ processes: 1 }, { processes: 1, jobCacheBytes: 0 }, { processes: 2 }];
  const managers = await Promise.all(
    variants.map((options) => makeManager(trial, { store, ...options }).start()),
  );

  const faults = {
    async "the server crashes"(random) {
      await server.stop();
      await sleep(random.pick([0, 1.5 * LEASE_TIME]));
      await server.start();
    },
    // Both servers stop when they cannot write their log, and must then recover from a torn one.
    async "the disk is full"(random) {
      limitFiles(server.pid, 0, server.spawnOptions);
      await sleep(200 + random.below(600));
      await server.restart();
    },
  };
  if (!store.postgres) {
    faults["the server's memory is full"] = async (random) => {
      await server.call("CONFIG", "SET", "maxmemory", 1);
      await sleep(200 + random.below(1000));
      await server.call("CONFIG", "SET", "maxmemory", 0);
    };
  }
  return { managers, links: [link], faults, server, store };
}

const [redis, postgres] = SERVERS;

/**
 * Each `start` resolves with the `managers`, the `links` to the store and its own `faults`. It may
 * also have `startManager`, which replaces a manager's `start`.
 */
export const DEPLOYMENTS = {
  memory: { programs: [], start: inMemory },
  folder: { programs: ["prlimit"], start: inFolder },
  redis: { programs: ["prlimit", ...redis.programs], start: (trial) => onServer(trial, redis) },
  postgres: {
    programs: ["prlimit", ...postgres.programs],
    start: (trial) => onServer(trial, postgres),
  },
};
