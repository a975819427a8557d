// node test/load/stream.js [megabytes]
// A large stream goes in as a job's data and comes back as its result, while small jobs use the same
// connections. No process may pass 200 MB.
import { fork } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Client, Worker } from "slotyard";
import { DIRECT, ManagerProcess } from "../faults/processes.js";
import { borrowing, check, quantile, timed } from "./program.js";
import { MEGABYTE, peakMemoryOf } from "./usage.js";

async function* contents(megabytes, hash) {
  const noise = randomBytes(MEGABYTE);
  for (let at = 0; at < megabytes; at++) {
    const chunk = Buffer.from(noise).fill(`${at} `, 0, 16);
    hash.update(chunk);
    yield chunk;
  }
}

async function measure(megabytes, method, folder, closing) {
  const manager = await closing(new ManagerProcess(folder, { store: join(folder, "data") })).start(
    DIRECT,
  );
  const worker = fork(import.meta.filename, [manager.ownUrl]);
  closing({ close: () => worker.kill() });
  await once(worker, "message");
  const jobs = closing(new Client({ url: manager.ownUrl })).queue("echo");

  const [sent, received] = [createHash("sha1"), createHash("sha1")];
  let took;
  const passing = timed(async () => {
    const file = contents(megabytes, sent);
    const result = method === "run" ? jobs.run(file) : (await jobs.add(file)).result();
    for await (const chunk of await result) received.update(chunk);
  }).then((ms) => (took = ms));
  const waits = [];
  for (; took === undefined; await Promise.race([passing, sleep(10)]))
    waits.push(await timed(() => jobs.run(1)));

  const claim = `${method}: ${megabytes} MB came back intact in ${(took / 1000).toFixed(1)} s`;
  check(sent.digest().equals(received.digest()), claim);
  for (const [name, { pid }] of Object.entries({
    client: process,
    manager: manager.child,
    worker,
  })) {
    const peak = peakMemoryOf(pid) / MEGABYTE;
    check(peak < 200, `  the ${name} took at most ${peak.toFixed(0)} MB`);
  }
  const [median, high, most] = [0.5, 0.99, 1].map((share) => quantile(waits, share).toFixed(1));
  check(
    most < took / 10,
    `  ${waits.length} small jobs: median ${median} ms, 99% ${high} ms, longest ${most} ms`,
  );
}

if (process.send) {
  process.on("disconnect", () => process.exit());
  await new Worker("echo", ({ data }) => data, { url: process.argv[2], concurrency: 2 }).start();
  process.send("ready");
} else {
  const megabytes = Number(process.argv[2] ?? 1000);
  for (const method of ["add", "run"])
    await borrowing((...given) => measure(megabytes, method, ...given));
}
