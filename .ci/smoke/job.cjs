const assert = require("node:assert/strict");

/** A stored job through two processes and the dashboard's page: these need every shipped part. */
module.exports = async function runJob(how, { Client, Manager, PriorityQueue, Worker }) {
  assert.equal(new PriorityQueue().backend, "native");
  const manager = new Manager({ port: 0, processes: 2, store: `data-${how}` });
  await manager.start();
  const { url } = manager;
  const worker = new Worker("double", (job) => 2 * job.data, { url });
  await worker.start();
  const client = new Client({ url });
  assert.equal(await (await client.queue("double").add(21)).result(), 42);
  assert.equal((await fetch(url.replace("tcp:", "http:"))).status, 200);
  await Promise.all([client.close(), worker.close()]);
  await manager.close();
  console.log(`a job ran by ${how}`);
};
