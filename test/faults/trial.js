import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "slotyard";
import { borrowing } from "../load/program.js";
import { Random } from "../support/random.js";
import { until } from "../support/wait.js";
import { Clocks } from "./clocks.js";
import { DEPLOYMENTS } from "./deployments.js";
import { injectorsFor } from "./injectors.js";
import { DebounceLoad } from "./loads/debounce.js";
import { JobLoad } from "./loads/jobs.js";
import { LimitLoad } from "./loads/limits.js";
import { ENDED, untilAnswered } from "./loads/load.js";
import { OperatorLoad } from "./loads/operator.js";
import { OrderedLoad } from "./loads/ordered.js";
import { ScheduleLoad } from "./loads/schedules.js";
import { TransactionLoad } from "./loads/transactions.js";
import { WorkflowLoad } from "./loads/workflows.js";
import { WorkerProcess } from "./processes.js";

/** The loads whose queues have workers, by the name of their handler in programs/worker.js. */
const WORKED_LOADS = {
  plain: [JobLoad],
  steps: [WorkflowLoad],
  timed: [LimitLoad, OrderedLoad, ScheduleLoad, DebounceLoad],
};

/**
 * Uses every feature on one store for `seconds`, under faults, and then audits what the clients were
 * told. Resolves with `faults` and `tally`, which count each kind of fault and of work, and with
 * `violations`. The same `seed` repeats the choices, though not their timing.
 */
export function runTrial({ store, seed, seconds, sabotage }) {
  return borrowing(async (folder, closing) => {
    const random = new Random(seed);
    const clocks = new Clocks(folder);
    const trial = { folder, closing, random, clocks, sabotage, log: join(folder, "log") };
    const deployment = await DEPLOYMENTS[store].start(trial);
    const url = (trial.url = deployment.managers.map((manager) => manager.url));

    const loads = [];
    const handlers = {};
    for (const [handler, classes] of Object.entries(WORKED_LOADS)) {
      for (const load of classes.map((Class) => closing(new Class(trial)))) {
        loads.push(load);
        for (const queue of load.queues) handlers[queue] = handler;
      }
    }
    trial.workedQueues = Object.keys(handlers);
    loads.push(closing(new OperatorLoad(trial)));
    if (deployment.store?.postgres) loads.push(closing(new TransactionLoad(trial, deployment)));
    const startWorker = () =>
      closing(new WorkerProcess(folder, { handlers, log: trial.log, url })).start();
    const workers = await Promise.all([startWorker(), startWorker(), startWorker()]);
    await Promise.all(loads.map((load) => load.start()));

    const faults = {};
    const violations = [];
    try {
      const injectors = injectorsFor(deployment, workers, clocks);
      await inject(injectors, seconds, random, loads[0], faults);
      const client = closing(new Client({ url }));
      const stages = [
        () => finish(loads, client, trial.workedQueues),
        () => Promise.all(workers.map((worker) => worker.end())),
        () => forgetWhatIsNotStored(deployment),
        ...loads.map((load) => () => load.audit()),
        ...trial.workedQueues.map((name) => () => client.queue(name).clear({ state: ENDED })),
        () => deployment.findLeftovers?.(),
      ];
      // Once a promise has been broken, later stages would only report what follows from that.
      for (const stage of stages) if (!hasViolations(loads)) await stage();
    } catch (error) {
      violations.push(`the trial could not finish: ${error.stack}`);
    }
    violations.push(
      ...[...deployment.managers, ...workers].flatMap(({ crashes }) => crashes),
      ...loads.flatMap((load) => load.violations),
    );
    const tally = Object.assign({}, ...loads.map((load) => load.tally));
    const warnings = deployment.managers.flatMap((manager) => manager.warnings.slice(-10));
    return { faults, tally, violations, warnings };
  });
}

/** Each injector goes through its faults in rounds, in a new order each time. */
async function inject(injectors, seconds, random, jobs, counts) {
  const over = AbortSignal.timeout(seconds * 1000);
  async function repeat({ faults, pause, needsProgress }, chance) {
    while (Object.keys(faults).length > 0) {
      for (const [kind, cause] of chance.shuffled(Object.entries(faults))) {
        await sleep(chance.below(pause), undefined, { signal: over }).catch(() => {});
        if (over.aborted) return;
        if (needsProgress) await jobs.progress();
        if ((await cause(chance)) ?? true) counts[kind] = (counts[kind] ?? 0) + 1;
      }
    }
  }
  const outcomes = await Promise.allSettled(injectors.map((each) => repeat(each, random.fork())));
  const failure = outcomes.find(({ status }) => status === "rejected");
  if (failure) throw failure.reason;
}

/** Stops the loads, and throws unless all of their work then ends. */
async function finish(loads, client, workedQueues) {
  const stopping = new Set(loads);
  for (const load of loads) {
    load
      .stop()
      .catch((error) => load.blame("stopping", `failed with ${error}`))
      .then(() => stopping.delete(load));
  }
  let busy;
  async function isIdle() {
    const hadStopped = stopping.size === 0;
    busy = (await untilAnswered(() => client.queues()))
      .filter(({ name }) => workedQueues.includes(name))
      .filter(({ counts }) => counts.delayed + counts.waiting + counts.running > 0);
    return (hadStopped && busy.length === 0) || hasViolations(loads);
  }
  await until(isIdle).catch(() => {
    const queues = busy.map(({ name, counts, workers }) => ({ name, ...counts, workers }));
    const names = Array.from(stopping, (load) => load.constructor.name);
    throw new Error(`work never ended: ${JSON.stringify(queues)}; still waiting: ${names}`);
  });
}

function hasViolations(loads) {
  return loads.some(({ violations }) => violations.length > 0);
}

async function forgetWhatIsNotStored({ isVolatile, managers, server }) {
  if (isVolatile) return;
  await Promise.all(managers.map((manager) => manager.end()));
  await server?.restart();
  await managers[0].start();
}
