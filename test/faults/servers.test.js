import { setTimeout as sleep } from "node:timers/promises";
import { it } from "vitest";
import { describeWith } from "../support/programs.js";
import { Proxy } from "../support/proxy.js";
import { SERVERS } from "../support/servers.js";
import { closing, temporaryFolder } from "../support/resources.js";
import { ManagerProcess } from "./processes.js";
import { Random, seed } from "../support/random.js";
import { TransactionLoad } from "./transactions.js";
import { queueDefaults, runTrial, timeout, title } from "./trial.js";

const leaseTime = 1000;

for (const kind of SERVERS)
  describeWith(kind.programs, `three managers on ${kind.name}`, () => define(kind));

function define(kind) {
  const name =
    "end each acknowledged job once, though they are killed or frozen and the server restarts";
  it(title(name), { timeout }, async () => {
    const random = new Random(seed);
    const folder = temporaryFolder();
    const server = closing(await kind.start());
    const link = closing(await Proxy.start(server.url));
    const url = server.url.replace(`:${server.port}`, `:${link.port}`);
    const store = kind.via(kind.newStore(server, { leaseTime }), url);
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
    const restartServer = async () => {
      await server.stop();
      await sleep(random.pick([0, 1.5 * leaseTime]));
      await server.start();
    };
    // The server applies the writes that are under way, and their answers are lost.
    const cutLinks = async () => {
      link.hold("down");
      await sleep(random.below(200));
      link.cut();
    };
    // Whatever was only in a process's memory is gone after this.
    const restart = async () => {
      await Promise.all(managers.map((manager) => manager.end()));
      await server.restart();
      await managers[0].start();
    };
    const faults = [
      () => replace("SIGKILL"),
      () => replace("SIGTERM"),
      freeze,
      restartServer,
      cutLinks,
    ];
    const transactions = store.postgres && new TransactionLoad(server, store.schema, random.fork());
    await runTrial({ folder, random, managers, faults, restart, transactions });
  });
}
