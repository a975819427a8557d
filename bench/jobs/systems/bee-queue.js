// bee-queue has no priorities.
import Queue from "bee-queue";
import { startRedis } from "../servers.js";
import { Results, gather, handle, queueNames, workerQueues } from "../work.js";

const optionsFor = (port) => ({
  redis: { host: "127.0.0.1", port },
  removeOnSuccess: true,
  storeJobs: false,
});

export const startBroker = ({ storage }, folder) => startRedis(storage, folder);

export async function startWorkers(work, port) {
  const start = (name) => {
    const queue = new Queue(name, { ...optionsFor(port), getEvents: false });
    queue.process(work.concurrency, async (job) => handle(job.data));
    return queue.ready();
  };
  await Promise.all(workerQueues(work).map(start));
}

export async function connect(work, port) {
  const results = new Results();
  const open = async (name) => {
    const queue = await new Queue(name, { ...optionsFor(port), isWorker: false }).ready();
    queue.on("job succeeded", (id, result) => results.settle(id, result));
    const save = work.bulk ? gather((jobs) => queue.saveAll(jobs)) : (job) => job.save();
    return (id, data) => save(queue.createJob(data).setId(id));
  };
  const adders = await Promise.all(queueNames(work).map(open));
  return (queue, data) => results.expect((id) => adders[queue](id, data));
}
