// A worker that does as each job's data says, and returns its `value`. See `forkWorker`.
import { Worker } from "slotyard";

process.on("disconnect", () => process.exit());

const { queue, options } = JSON.parse(process.argv[2]);
const never = new Promise(() => {});

async function handle({ id, data, attempt }) {
  await new Promise((sent) => process.send({ id, data, attempt }, sent));
  if (data.kill) process.kill(process.pid, "SIGKILL");
  if (data.blockFor) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, data.blockFor);
  if (data.hang) await never;
  return data.value;
}

const worker = new Worker(queue, handle, options);
await worker.start();
process.send({ id: worker.id });
