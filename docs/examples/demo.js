// npm run demo [-- FOLDER] [--out FILE]
//
// Hashes every file under FOLDER, each as a job, on a manager of two processes and two workers.
// On the way, an urgent job overtakes the backlog and a worker is killed. No job is lost.
import { fork } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { Client, Manager } from "slotyard";
import { checksumLine, listFiles, readArguments } from "./demo-files.js";
import { ProgressBar } from "./demo-progress.js";

const { folder, out } = await readArguments();
const { files, unreadable } = await listFiles(folder, out);

// 1. A manager. It needs no server, and spreads its queues over two processes.
const manager = new Manager({ port: 0, processes: 2 });
await manager.start();

// 2. Two workers, each in a process of its own.
const workers = [1, 2].map(() => fork(new URL("demo-worker.js", import.meta.url), [manager.url]));
const exits = workers.map((worker) => once(worker, "exit"));
await Promise.all(workers.map((worker) => once(worker, "message")));

// 3. A client, which sends a job for each file and takes the results as they come.
const client = new Client({ url: manager.url });
const queue = client.queue("sha256");

console.log(`Hashing ${files.length} files under ${JSON.stringify(folder)}`);
const bar = new ProgressBar(files.length);
const startedAt = performance.now();
const lines = [];
let bytes = 0;

for await (const { index, status, value, reason } of queue.runEach(files, { window: 10_000 })) {
  if (status === "fulfilled") {
    lines[index] = checksumLine(value.hash, files[index]);
    bytes += value.size;
  } else {
    unreadable.push(reason.message);
  }
  if (bar.done === Math.floor(files.length / 10)) await sendUrgentJob();
  if (bar.done === Math.floor(files.length / 2)) await killWorker();
  bar.advance();
}
const seconds = (performance.now() - startedAt) / 1000;

async function sendUrgentJob() {
  const sentAt = performance.now();
  await queue.run(import.meta.filename, { priority: 10 });
  const ms = (performance.now() - sentAt).toFixed(0);
  const { waiting } = await queue.counts();
  bar.say(`An urgent job was done in ${ms} ms, ahead of ${waiting} jobs that still wait.`);
}

async function killWorker() {
  workers[0].kill("SIGKILL");
  await exits[0];
  bar.say(`Killed worker ${workers[0].pid}. The other takes over what it was running.`);
}

// 4. Once all is closed, every process exits by itself.
await client.close();
for (const worker of workers) if (worker.connected) worker.disconnect();
await Promise.all(exits);
await manager.close();

const hashed = lines.filter(Boolean);
const megabytes = (bytes / 1e6).toFixed(1);
console.log(
  `Hashed ${hashed.length} of ${files.length} files, ${megabytes} MB, in ${seconds.toFixed(1)} s.`,
);
if (out) {
  await writeFile(out, Buffer.concat(hashed));
  console.log(`Wrote ${JSON.stringify(out)}; check it with sha256sum -c.`);
}
for (const problem of unreadable) console.error(`Could not read: ${JSON.stringify(problem)}`);
if (unreadable.length > 0) process.exitCode = 1;
