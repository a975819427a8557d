import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { PriorityQueue } from "slotyard/queue";
import { expect, it } from "vitest";

const entry = new URL("../../dist/queue/index.js", import.meta.url);

function inThread(script) {
  const source = `
    import { parentPort } from "node:worker_threads";
    import { PriorityQueue } from ${JSON.stringify(entry)};
    const values = Array.from({ length: 20_000 }, (_, i) => i);
    ${script}`;
  return new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`));
}

it("works in several threads at once, each of which then exits by itself", async () => {
  const results = Array.from({ length: 3 }, async () => {
    const worker = inThread(`
      const queue = new PriorityQueue();
      queue.pushAll(values, values);
      parentPort.postMessage([queue.backend, ...queue.popMany(2), queue.size]);
    `);
    const [[message], [code]] = await Promise.all([once(worker, "message"), once(worker, "exit")]);
    return [...message, code];
  });
  expect(await Promise.all(results)).toEqual(Array(3).fill(["native", 19_999, 19_998, 19_998, 0]));
});

it("is not harmed by threads that are terminated in the middle of their work", async () => {
  const queue = new PriorityQueue();
  const values = Array.from({ length: 1000 }, (_, i) => i);
  queue.pushAll(values);
  for (let i = 0; i < 8; i++) {
    const worker = inThread(`
      for (let round = 0; ; round++) {
        const queue = new PriorityQueue();
        const handles = queue.pushAll(values.slice(0, 500));
        queue.moveBefore(handles[400], handles[300]);
        queue.popMany([...queue].length / 2);
        if (round === ${i * 50}) parentPort.postMessage("busy");
      }
    `);
    await once(worker, "message");
    expect(await worker.terminate()).toBe(1);
  }
  expect(queue.popMany(Infinity)).toEqual(values);
});
