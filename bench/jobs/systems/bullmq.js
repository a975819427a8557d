import { Queue, QueueEvents, Worker } from "bullmq";
import { startRedis } from "../servers.js";
import { Results, gather, handle, queueNames, workerQueues } from "../work.js";

const optionsFor = (port) => ({ connection: { host: "127.0.0.1", port } });

export const startBroker = ({ storage }, folder) => startRedis(storage, folder);

export async function startWorkers(work, port) {
  // BullMQ is frozen during the other contenders' turns, and its locks must outlast those turns.
  const locks = { lockDuration: 3_600_000, skipStalledCheck: true };
  const options = { ...optionsFor(port), ...locks, concurrency: work.concurrency };
  const make = (queue) => new Worker(queue, async (job) => handle(job.data), options);
  await Promise.all(workerQueues(work).map((queue) => make(queue).waitUntilReady()));
}

export async function connect(work, port) {
  // One listener for all results is quicker than waitUntilFinished, which also asks about each job.
  const results = new Results();
  const open = async (name) => {
    const events = new QueueEvents(name, { ...optionsFor(port), lastEventId: "0" });
    events.on("completed", ({ jobId, returnvalue }) => results.settle(jobId, returnvalue));
    const queue = new Queue(name, optionsFor(port));
    await Promise.all([events.waitUntilReady(), queue.waitUntilReady()]);
    return work.bulk
      ? gather((jobs) => queue.addBulk(jobs))
      : (job) => queue.add("job", job.data, job.opts);
  };
  const adders = await Promise.all(queueNames(work).map(open));
  return (queue, data, priority) =>
    results.expect((jobId) => {
      // In BullMQ, priority 1 is the most urgent.
      const opts = { jobId, priority: work.priorities - priority, removeOnComplete: true };
      adders[queue]({ name: "job", data, opts });
    });
}
