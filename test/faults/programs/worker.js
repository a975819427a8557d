// The workers of a trial. Each handler logs its outcome before the outcome is reported.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { appendFileSync } from "node:fs";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "slotyard";
import { WorkerRegistration } from "../../../dist/client/worker/registration.js";
import { runSteps } from "./run-steps.js";

process.on("disconnect", () => process.exit());
/** `handlers` names a handler for each queue. */
const [{ handlers, log, url }] = await once(process, "message");

/** No two runs of a handler have the same outcome, so a second accepted one would show. */
const HANDLERS = {
  async plain(job, record) {
    const { number, takes, failures, file } = job.data;
    const contents = file && (await buffer(file));
    job.progress(0.5);
    if (takes > 0) await sleep(takes);
    const run = `${number} ${job.attempt} ${randomUUID()}`;
    record(run);
    job.log(run);
    if (job.attempt <= failures) throw new Error(run);
    return { run, file: contents && Readable.from([contents.reverse()]) };
  },

  async timed({ id, data, attempt }, record) {
    const [run, beganAt] = [randomUUID(), Date.now()];
    record({ type: "began", id, run });
    await sleep(data.takes);
    if (attempt <= data.failures) throw new Error(run);
    record({ type: "ended", id, run });
    return { run, beganAt, data };
  },

  steps: runSteps,
};

// The event "connect" would miss a registration that follows a redirect.
const onRegistered = new Map();
const { onEstablished } = WorkerRegistration.prototype;
WorkerRegistration.prototype.onEstablished = function () {
  onRegistered.get(this.queue.name)?.();
  onEstablished.call(this);
};

for (const [queue, name] of Object.entries(handlers)) {
  const record = (line) => log && appendFileSync(`${log}-${name}`, `${JSON.stringify(line)}\n`);
  const handle = (job) => HANDLERS[name](job, record);
  const handleAll = (jobs) => Promise.all(jobs.map((job) => handle(job).catch((error) => error)));
  const options = { url, concurrency: 8, connectTimeout: Infinity };
  const worker = queue.startsWith("batch")
    ? new Worker(queue, handleAll, { ...options, batch: { size: 4, wait: 10 } })
    : new Worker(queue, handle, options);
  if (name === "timed")
    onRegistered.set(queue, () =>
      record({ type: "registered", worker: worker.id, at: Date.now() }),
    );
  worker.start();
}
process.send({});
