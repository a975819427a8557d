import { once } from "node:events";
import { Worker as CoreWorker } from "slotyard";
import { Manager, Worker } from "slotyard/compat/proletariat";
import { expect, it, onTestFinished, vi } from "vitest";
import { call, echo, holder, makeClient, startManager, startWorker } from "./support.js";
import { eventually } from "../../support/wait.js";

it("gives a manager's finish listener the job and its result", async () => {
  const manager = await startManager();
  await startWorker(manager, ({ args }, handler) => handler(args.err, args.data));
  const client = makeClient(manager);
  for (const result of [
    { err: null, data: "done" },
    { err: "no good", data: null },
  ]) {
    client.work(result);
    expect(await once(manager, "finish")).toEqual([
      expect.objectContaining({ args: result }),
      result,
    ]);
  }
});

it("tells workIndividual's callback when each job was pushed, even a refused one", async () => {
  const manager = await startManager();
  await startWorker(manager, echo);
  const [each, before] = [vi.fn(), Date.now()];
  const answer = call(makeClient(manager), "workIndividual", [1, () => {}], {}, each);
  const after = Date.now();
  await answer;
  const times = each.mock.calls.map(([, , { pushed }]) => pushed.getTime());
  expect(times.filter((time) => time >= before && time <= after)).toHaveLength(2);
});

it("frees the port inside stop(), even of a manager that is still starting", async () => {
  const first = await startManager();
  const { port } = first;
  const [second, third] = [new Manager({ port }), new Manager({ port })];
  onTestFinished(() => third.stop());
  const stopped = [];
  // This needs a callback. After an `await`, promises would run before `process.nextTick`.
  setImmediate(() => {
    stopped.push(first.stop());
    second.start();
    stopped.push(second.stop());
    third.start();
  });
  await once(third, "listening");
  await Promise.all(stopped);
  expect(third.port).toBe(port);
});

it("starts slotyard's worker as soon as it makes it, even with no manager", async () => {
  const manager = await startManager();
  const { port } = manager;
  await manager.stop();
  // Each new CoreWorker gets an "error" listener at once, so the spy on `on` sees every one.
  const [on, start] = ["on", "start"].map((name) => vi.spyOn(CoreWorker.prototype, name));
  onTestFinished(() => void vi.restoreAllMocks());
  const worker = new Worker({ port });
  expect([worker.connected, on.mock.contexts]).toEqual([false, []]);
  worker.start();
  const { id } = worker;
  await worker.stop();
  expect(worker.id).toBe(id);
  expect([...new Set(on.mock.contexts)]).toEqual(start.mock.contexts);
  expect(start).toHaveBeenCalledOnce();
});

it.each([
  [true, [2, 2, 1]],
  [false, [2, 2, 2]],
])("fills a new worker from a backlog with SACRED_GUARANTEES %s", async (isSacred, expected) => {
  const manager = await startManager({ SACRED_GUARANTEES: isSacred });
  const [client, onReceive] = [makeClient(manager), vi.fn()];
  manager.on("receive", onReceive);
  for (const priority of [1, 2, 2, 2]) client.work(priority, { priority });
  await eventually(() => expect(onReceive).toHaveBeenCalledTimes(4));
  const [onWork, held] = holder();
  await startWorker(manager, onWork, { slots: 3, prioritySlots: { 1: 1, 2: 1 } });
  await eventually(() => expect(held.map(({ work }) => work.args)).toEqual(expected));
});
