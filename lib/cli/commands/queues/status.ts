import type { Command } from "commander";
import { JOB_STATES } from "../../../model/job-states.js";
import type { Client, QueueInfo, WorkerInfo } from "../../../client/index.js";
import { usageError } from "../../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { printLines } from "../../terminal/output.js";
import { TextTable } from "../../terminal/table.js";
import { jsonLine } from "../../terminal/text.js";

type StatusFlags = ConnectionFlags & { workers?: boolean; wait?: boolean };

const STATUS_HELP = `
Examples:
  slotyard status
  slotyard status mail --workers
  slotyard status --json | jq '.queues[] | {name, failed: .counts.failed}'`;

export function defineStatus(program: Command): void {
  const command = program
    .command("status")
    .description("show each queue's counts and workers")
    .argument("[queues...]", "only these queues")
    .option("-w, --workers", "list each worker too")
    .option("--wait", "first wait until the named queues have no unfinished jobs")
    .addHelpText("after", STATUS_HELP)
    .action((names: string[], flags: StatusFlags) =>
      withClient(flags, (client) => statusCommand(client, names, flags)),
    );
  addConnectionFlags(command);
}

async function statusCommand(client: Client, names: string[], flags: StatusFlags): Promise<void> {
  const isAll = names.length === 0;
  if (flags.wait && isAll) throw usageError("name the queues to --wait for");
  if (flags.wait) await Promise.all(names.map((name) => client.queue(name).onIdle()));
  const [queues, everyWorker] = await Promise.all([
    isAll ? client.queues() : Promise.all(names.map((name) => client.queue(name).info())),
    flags.json || flags.workers ? client.workers() : [],
  ]);
  const workers = everyWorker.filter(({ queue }) => isAll || names.includes(queue));
  if (flags.json) await printLines([jsonLine({ queues, workers })]);
  else if (queues.length === 0) await printLines(["no queues yet"]);
  else await printLines([...queueTable(queues), ...workerTable(workers)]);
}

function queueTable(queues: readonly QueueInfo[]): string[] {
  const states = JOB_STATES.map((state) => state.toUpperCase());
  return new TextTable(["QUEUE", ...states, "WORKERS", "SLOTS", ""]).format(
    queues.map((queue) => {
      const counts = JOB_STATES.map((state) => queue.counts[state]);
      return [queue.name, ...counts, queue.workers, queue.slots, blockedReasonOf(queue)];
    }),
  );
}

/** Returns a likely reason why the queue's jobs are not starting, or "" if there is none. */
function blockedReasonOf({ paused, lanes, counts, workers }: QueueInfo): string {
  if (paused) return "paused";
  if (workers === 0 && counts.waiting > 0) return "no worker";
  const pausedLanes = lanes.filter((lane) => lane.paused);
  return pausedLanes.map(({ name }) => `lane ${name} paused`).join(", ");
}

function workerTable(workers: readonly WorkerInfo[]): string[] {
  const lines = new TextTable(["WORKER", "ID", "QUEUE", "RUNNING", "SLOTS", ""]).format(
    workers.map(({ name, id, queue, running, concurrency, closing }) => {
      return [name, id, queue, running, concurrency, closing ? "closing" : ""];
    }),
  );
  return lines.length === 0 ? [] : ["", ...lines];
}
