// This file defines `notify` and `set-priority`, which each give one job a value.

import type { Command } from "commander";
import { SlotyardError } from "../../../base/errors.js";
import { requireJob } from "../../../operations/lookups.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { parseNumber } from "../../flags/values.js";
import { parseJsonArgument } from "../../input/jobs.js";
import { defineQueueCommand } from "../../queue-command.js";
import { printSummary } from "../../terminal/output.js";

export function defineJobUpdates(program: Command): void {
  const notify = defineQueueCommand(program, "notify", "give a value to a job's waitFor()", [
    "orders order-7 approved",
    `orders order-7 approved '{"by":"finance"}'`,
  ])
    .argument("<id>", "the job's id")
    .argument("<name>", "the name that the job waits for, now or later")
    .argument("[json]", "the value")
    .action(notifyCommand);
  const setPriority = defineQueueCommand(program, "set-priority", "change a job's priority", [
    "mail welcome-42 10",
  ])
    .argument("<id>", "the job's id")
    .argument("<priority>", "jobs with a larger priority run first", parseNumber)
    .action(setPriorityCommand);
  for (const command of [notify, setPriority]) addConnectionFlags(command);
}

async function notifyCommand(
  queue: string,
  id: string,
  name: string,
  json: string | undefined,
  flags: ConnectionFlags,
): Promise<void> {
  const value = json === undefined ? undefined : parseJsonArgument("the value", json);
  await withClient(flags, async (client) => {
    const job = await requireJob(client.queue(queue), id);
    if (!(await job.notify(name, value)))
      throw new SlotyardError("ERR_WRONG_STATE", `the job ${JSON.stringify(id)} has completed`);
    await printSummary(flags, { queue, id, name, notified: true }, `notified ${id}`);
  });
}

function setPriorityCommand(queue: string, id: string, priority: number, flags: ConnectionFlags) {
  return withClient(flags, async (client) => {
    await (await requireJob(client.queue(queue), id)).setPriority(priority);
    await printSummary(flags, { queue, id, priority }, `${id} has the priority ${priority}`);
  });
}
