// What the fault tests share. SEED=n repeats a run's choices, though not its timing, and
// FAULT_SECONDS=600 makes it long.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFailed } from "vitest";
import { closing } from "../support/resources.js";
import { WorkerProcess } from "./processes.js";
import { seed } from "../support/random.js";
import { WORKFLOW_QUEUES, WorkflowLoad } from "./workflows.js";
import { QUEUES, Workload } from "./workload.js";

const seconds = Number(process.env.FAULT_SECONDS ?? 6);

export const title = (text) => `${text} (SEED=${seed})`;
export const timeout = (2 * seconds + 180) * 1000;

/** Under these, the only way for a job to go is `removeOnComplete`. */
export const queueDefaults = { maxWorkerLosses: Infinity, maxCompleted: Infinity };

/**
 * Works jobs on `managers` through rounds of `faults`, each fault once a round, with workers killed
 * and connections cut all the while. After `restart`, checks what the store has. On PostgreSQL,
 * `transactions` adds further jobs through the inbox.
 */
export async function runTrial({ folder, random, managers, faults, restart, transactions }) {
  const url = managers.map((manager) => manager.url);
  onTestFailed(() =>
    console.log(managers.map(({ url, warnings }) => [url, ...warnings.slice(-10)])),
  );
  const log = join(folder, "runs.log");
  const workflows = { queues: WORKFLOW_QUEUES, log: join(folder, "steps.log") };
  for (const file of [log, workflows.log]) writeFileSync(file, "");
  const startWorker = () =>
    closing(new WorkerProcess(folder, { queues: QUEUES, log, workflows, url })).start();
  const workers = await Promise.all([startWorker(), startWorker()]);
  const workload = closing(new Workload(url, random.fork()));
  const graphs = closing(new WorkflowLoad(url, random.fork()));
  workload.start();
  graphs.start();
  if (transactions) closing(transactions).start();

  let isOver = false;
  const repeat = async (chance, pause, act) => {
    for (; !isOver; await sleep(chance.below(pause))) await act(chance);
  };
  const meanwhile = Promise.all([
    repeat(random.fork(), 600, (chance) => chance.pick(managers).cutter.cut(chance)),
    repeat(random.fork(), 2500, async (chance) => {
      const worker = chance.pick(workers);
      await worker.end();
      await worker.start();
    }),
  ]);
  try {
    const end = Date.now() + seconds * 1000;
    do {
      for (const fault of random.shuffled(faults)) {
        await sleep(random.below(400));
        await workload.progress();
        await fault();
      }
    } while (Date.now() < end);
  } finally {
    isOver = true;
    await meanwhile;
  }

  await graphs.stop();
  await transactions?.finish();
  await workload.finish();
  await Promise.all(workers.map((worker) => worker.end()));
  await restart();
  await workload.audit(log);
  await graphs.audit(workflows.log);
  await transactions?.audit(url);
  const tally = { ...workload.tally, ...graphs.tally, ...transactions?.tally };
  if (process.env.FAULT_SECONDS) console.log(title("jobs"), tally);
  expect([...managers, ...workers].flatMap(({ crashes }) => crashes)).toEqual([]);
  expect(
    [graphs, workload, transactions].flatMap((load) => load?.violations ?? []).slice(0, 20),
  ).toEqual([]);
  for (const [kind, count] of Object.entries(tally)) expect(count, kind).toBeGreaterThan(0);
  return { clear: () => Promise.all([workload.clear(), graphs.clear()]) };
}
