// Workers for the jobs of ../workload.js. Each outcome is logged before it is reported.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { appendFileSync } from "node:fs";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "slotyard";
import { runSteps } from "./run-steps.js";

process.on("disconnect", () => process.exit());
const [{ queues, log, workflows, url }] = await once(process, "message");

async function handle({ data: { number, takes, failures, file }, attempt, progress }) {
  const contents = file && (await buffer(file));
  progress(0.5);
  if (takes > 0) await sleep(takes);
  // No two runs of a handler have the same outcome, so a second accepted one would show.
  const run = `${number} ${attempt} ${randomUUID()}`;
  appendFileSync(log, `${run}\n`);
  if (attempt <= failures) throw new Error(run);
  return { run, file: contents && Readable.from([contents.reverse()]) };
}

const options = { url, concurrency: 8, connectTimeout: Infinity };
for (const queue of queues) new Worker(queue, handle, options).start();
for (const queue of workflows?.queues ?? [])
  new Worker(queue, (job) => runSteps(job, workflows.log), options).start();
process.send({});
