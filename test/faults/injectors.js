// The faults of a trial. An injector causes one of its faults at a time, and the injectors run side by side.
// A fault resolves once it is over, with false or 0 if it found nothing to act on.
import { setTimeout as sleep } from "node:timers/promises";
import { LEASE_TIME } from "./deployments.js";

/** Stops processes for a time that may be shorter or longer than a lease and than `livenessTimeout`. */
async function freeze(pids, random) {
  for (const pid of pids) process.kill(pid, "SIGSTOP");
  try {
    await sleep(random.pick([0.2, 1.3, 2.5]) * LEASE_TIME);
  } finally {
    for (const pid of pids) process.kill(pid, "SIGCONT");
  }
  return pids.length;
}

function managerFaults({ managers, isVolatile, startManager = (manager) => manager.start() }) {
  const replace = (signal) => async (random) => {
    const manager = random.pick(managers);
    await manager.end(signal);
    await startManager(manager, random);
  };
  async function someChild(random) {
    const children = (await Promise.all(managers.map((manager) => manager.children()))).flat();
    return random.shuffled(children).slice(0, 1);
  }
  const freezes = {
    async "a manager gets SIGSTOP"(random) {
      const manager = random.pick(managers);
      return freeze([manager.child.pid, ...(await manager.children())], random);
    },
    "a manager's process gets SIGSTOP": async (random) => freeze(await someChild(random), random),
  };
  if (isVolatile) return freezes;
  return {
    ...freezes,
    "a manager gets SIGKILL": replace("SIGKILL"),
    "a manager gets SIGTERM": replace("SIGTERM"),
    async "a manager's process gets SIGKILL"(random) {
      return (await someChild(random)).map((pid) => process.kill(pid, "SIGKILL")).length;
    },
  };
}

function linkFaults(where, links) {
  return {
    [`links to ${where} are cut`]: (random) => random.pick(links).cut(random),
    [`links to ${where} are half-open`]: (random) => random.pick(links).leaveHalfOpen(random),
    [`links to ${where} are slow`]: (random) => random.pick(links).slowDown(random, 300),
  };
}

function workerFaults(workers) {
  return {
    async "a worker gets SIGKILL"(random) {
      const worker = random.pick(workers);
      await worker.end();
      await worker.start();
    },
    "a worker gets SIGSTOP": (random) => freeze([random.pick(workers).child.pid], random),
  };
}

function clockFaults(clocks) {
  const skew = (sign) => (random) =>
    clocks.skew(random, sign * random.pick([300, 2000, 5000]), random.below(1000));
  return {
    "a clock steps forward and back": skew(1),
    "a clock steps back and forward": skew(-1),
    "all clocks step forward": (random) => clocks.jump(random.pick([2000, 20_000])),
  };
}

/** Each injector waits up to `pause` milliseconds before each fault. */
export function injectorsFor(deployment, workers, clocks) {
  const { managers, links, faults } = deployment;
  const toManagers = managers.map(({ cutter }) => cutter);
  return [
    { pause: 300, needsProgress: true, faults: { ...managerFaults(deployment), ...faults } },
    { pause: 700, faults: linkFaults("a manager", toManagers) },
    { pause: 4000, faults: links.length > 0 ? linkFaults("the server", links) : {} },
    { pause: 1000, faults: workerFaults(workers) },
    { pause: 6000, faults: clockFaults(clocks) },
  ];
}
