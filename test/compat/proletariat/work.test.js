import { once } from "node:events";
import { Client, Manager, Worker } from "slotyard/compat/proletariat";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { eventually } from "../../support/wait.js";
import { call, echo, holder, makeClient, startManager, startWorker } from "./support.js";

async function setUp(onWork, workerOptions, managerOptions) {
  const manager = await startManager(managerOptions);
  const worker = onWork && (await startWorker(manager, onWork, workerOptions));
  return { manager, worker, client: makeClient(manager) };
}

function record(manager) {
  const events = [];
  for (const name of ["receive", "finish", "abort", "giveup", "assigntimeout"]) {
    manager.on(name, (work) => events.push(`${name} ${work.args}`));
  }
  return events;
}

describe("work", () => {
  it("gives a worker the job, and the client its result", async () => {
    const [hold, held] = holder();
    const { client, manager } = await setUp(hold);
    const events = record(manager);
    const answer = call(client, "work", "naïve 🙂", { runTimeout: 60_000 });
    const [{ work, handler }] = await eventually(() => held[0].work && held);
    expect(work).toEqual({ id: work.id, args: "naïve 🙂", status: "running", timeout: 60_000 });
    handler(null, "first");
    handler(null, "second");
    expect(await answer).toEqual([null, "first"]);
    expect(events).toEqual(["receive naïve 🙂", "finish naïve 🙂"]);
  });

  it("answers a group in its own order, failures included", async () => {
    const [hold, held] = holder();
    const { client } = await setUp(hold);
    const answer = call(client, "work", [1, 2, 3]);
    await eventually(() => held[2].work);
    held[2].handler({ reason: "mine" });
    held[1].handler(new TypeError("broken"));
    held[0].handler(null, [1]);
    const results = [{ err: null, data: [1] }, { err: { message: "broken" } }];
    expect(await answer).toEqual([null, [...results, { err: { reason: "mine" } }]]);
    expect(await call(client, "work", [])).toEqual([null, []]);
  });

  it("reports each job of workIndividual as it ends, and then the group", async () => {
    const [hold, held] = holder();
    const { client } = await setUp(hold);
    const [each, group] = [vi.fn(), [{ n: 0 }, { n: 1 }]];
    const answer = call(client, "workIndividual", group, Object.freeze({ priority: -4 }), each);
    await eventually(() => held[1].handler(null, "b"));
    await eventually(() => expect(each).toHaveBeenCalledOnce());
    const details = { id: held[1].work.id, pushed: expect.any(Date), request: expect.any(String) };
    expect(each).toHaveBeenCalledWith(null, "b", { ...details, original: group[1] });
    held[0].handler(null, "a");
    expect((await answer)[1].map(({ data }) => data)).toEqual(["a", "b"]);
    expect(each).toHaveBeenCalledTimes(2);
  });

  it("carries values as JSON does", async () => {
    const { client } = await setUp(echo);
    const [, data] = await call(client, "work", { at: new Date(0), gone: undefined, n: NaN });
    expect(data).toStrictEqual({ at: "1970-01-01T00:00:00.000Z", n: null });
  });

  it("fails a job whose listener throws, or whose result cannot be sent", async () => {
    const { client } = await setUp(({ args }, handler) => handler(null, args ? 1n : args.a.b));
    const [, [thrown, unsendable]] = await call(client, "work", [0, 1]);
    expect(thrown.err.message).toMatch(/undefined/);
    expect(unsendable.err.message).toMatch(/BigInt/);
  });

  it("refuses code at any depth, and runs the rest of the group", async () => {
    const onWork = vi.fn(echo);
    const { client } = await setUp(onWork);
    const code = { _Fn: true, _code: "1" };
    const group = [code, { a: [{ b: code }] }, { toJSON: () => code }, () => 1, "_Fn"];
    const [, results] = await call(client, "work", group);
    for (const { err } of results.slice(0, 4)) expect(err.message).toMatch(/never passed on/);
    expect(onWork.mock.calls.map(([work]) => work.args)).toEqual(["_Fn"]);
  });

  it("runs larger priorities first, and equal ones in order", async () => {
    const { manager, client } = await setUp();
    const events = record(manager);
    const priorities = { a: -1, b: 0, c: 2, d: 0, e: 0.5 };
    const answers = Object.entries(priorities).map(([job, priority]) => {
      return call(client, "work", job, { priority });
    });
    await eventually(() => expect(events).toHaveLength(5));
    const onWork = vi.fn(echo);
    await startWorker(manager, onWork, { slots: 1 });
    await Promise.all(answers);
    expect(onWork.mock.calls.map(([work]) => work.args).join("")).toBe("cebda");
  });

  it("names a bad option", () => {
    expect(() => new Worker({ slots: 10, prioritySlots: { 1: 11 } })).toThrow(/slots must be/);
    expect(() => new Worker({ slots: 0 })).toThrow(RangeError);
    expect(() => new Manager({ port: "web" })).toThrow(/port must be/);
    expect(() => makeClient({ port: 1 }).work(1, { priority: "high" })).toThrow(/priority must/);
  });
});

describe("timeouts", () => {
  it("ends a job at its timeout with ECSTO, and tells its worker", async () => {
    const [hold, held] = holder();
    const { client, worker, manager } = await setUp(hold);
    const [events, aborted] = [record(manager), once(worker, "abort")];
    await once(client, "connect");
    expect(await call(client, "work", "x", { timeout: 1000 })).toEqual([{ code: "ECSTO" }, null]);
    expect((await aborted)[0]).toBe(held[0].work);
    expect(events).toEqual(["receive x", "abort x"]);
  });

  it("starts none of a group's waiting jobs as the group times out", async () => {
    const [hold, held] = holder();
    const { client, manager } = await setUp(hold, { slots: 1 });
    const events = record(manager);
    await once(client, "connect");
    const [, results] = await call(client, "work", Array(200).fill("x"), { timeout: 1000 });
    expect(new Set(results.map(({ err }) => err.code))).toEqual(new Set(["ECSTO"]));
    await eventually(() => expect(events.filter((event) => event === "abort x")).toHaveLength(200));
    client.work("next");
    await eventually(() => expect(held.map(({ work }) => work.args)).toEqual(["x", "next"]));
  });

  it("counts timeout while there is no manager", async () => {
    const { manager, client } = await setUp();
    await manager.stop();
    const [, [{ err }]] = await call(client, "work", ["x"], { timeout: 10 });
    expect(err).toEqual({ code: "ECSTO" });
  });

  it("ends a job at its runTimeout with ETO, and frees its slot", async () => {
    const { client } = await setUp((work, done) => work.args && echo(work, done), { slots: 1 });
    const hangs = call(client, "work", [0], { runTimeout: 20 });
    const next = call(client, "work", [1]);
    expect(await hangs).toEqual([null, [{ err: { code: "ETO", message: "Timeout" }, data: null }]]);
    expect(await next).toEqual([null, [{ err: null, data: 1 }]]);
  });

  it("ends a job that no worker takes with EATO", async () => {
    const { client, manager } = await setUp();
    const events = record(manager);
    const [err] = await call(client, "work", "x", { assigntimeout: 10 });
    expect(err).toEqual({ code: "EATO", message: "Assign timeout" });
    expect(events).toEqual(["receive x", "assigntimeout x"]);
  });
});

describe("slots", () => {
  // The README's example, at a tenth of its size.
  it.each([
    [false, 0, 5],
    [false, 1, 8],
    [false, 2, 10],
    [true, 0, 5],
    [true, 1, 8],
    [true, 2, 7],
  ])("with SACRED_GUARANTEES %s, priority %d gets %d", async (isSacred, priority, most) => {
    const [hold, held] = holder();
    const slots = { slots: 10, prioritySlots: { 1: 3, 2: 2 } };
    const { client } = await setUp(hold, slots, { SACRED_GUARANTEES: isSacred });
    client.work(Array(12).fill(0), { priority });
    await eventually(() => expect(held).toHaveLength(most));
    expect((await call(client, "work", 0, { priority, assigntimeout: 10 }))[0].code).toBe("EATO");
    expect(held).toHaveLength(most);
  });

  it("has 100 by default, or the sum of a prioritySlots that lists priority 0", () => {
    expect(new Worker().slots).toBe(100);
    expect(new Worker({ prioritySlots: { 0: 2, 5: 1 } }).slots).toBe(3);
  });

  it("holds results up to ANSWER_THRESHOLD, or until the worker is idle", async () => {
    const [hold, held] = holder();
    const { client, worker } = await setUp(hold, { ANSWER_THRESHOLD: 2 });
    const each = vi.fn();
    const answer = call(client, "workIndividual", [0, 1, 2], each);
    await eventually(() => held[2].work);
    held[0].handler();
    await call(worker, "systemMessage", "a round trip");
    expect(each).not.toHaveBeenCalled();
    held[1].handler();
    await eventually(() => expect(each).toHaveBeenCalledTimes(2));
    held[2].handler();
    await answer;
  });

  it.each([
    [true, ["a", "a", "c", "d", "e"]],
    [false, ["a", "b", "c", "d", "e"]],
  ])("with HOLDSIMILARWORK %s gives %j", async (HOLDSIMILARWORK, expected) => {
    const onWork = (work, done) => done(null, work.args.name);
    const { client } = await setUp(onWork, {}, { HOLDSIMILARWORK });
    const keys = { a: 7, b: 7, c: 8, d: undefined, e: undefined };
    const group = Object.entries(keys).map(([name, _key]) => ({ name, _key }));
    expect((await call(client, "work", group))[1].map(({ data }) => data)).toEqual(expected);
  });

  it("lets workSelectWorker choose a worker, or leave a job waiting", async () => {
    const { manager, client, worker } = await setUp((_, done) => done(null, "big"), { slots: 5 });
    const small = await startWorker(manager, (_, done) => done(null, "small"), { slots: 2 });
    expect(await call(client, "work", "any")).toEqual([null, "big"]);
    manager.workSelectWorker = vi.fn(function (work) {
      return work.args === "yes" && this.workers[small.id];
    });
    expect(await call(client, "work", "yes")).toEqual([null, "small"]);
    const free = { [worker.id]: 5, [small.id]: 2 };
    expect(manager.workSelectWorker).toBeCalledWith(
      expect.objectContaining({ args: "yes" }),
      free,
      7,
    );
    expect((await call(client, "work", "no", { assigntimeout: 10 }))[0].code).toBe("EATO");
  });
});

describe("system messages", () => {
  async function setUpListeners() {
    const all = await setUp(echo);
    await once(all.client, "connect");
    const heard = [];
    for (const [name, each] of Object.entries(all)) {
      each.on("sysmsg", (...args) => heard.push([name, ...args]));
    }
    return { ...all, heard };
  }

  it("reach everybody but the sender before the callback", async () => {
    const { client, heard } = await setUpListeners();
    const answer = await call(client, "systemMessage", { do: 1 });
    expect(answer).toEqual([null, { sentTo: 1, receivedBy: 1 }]);
    expect(heard).toEqual([
      ["manager", { from: client.id, content: { do: 1 } }],
      ["worker", { do: 1 }, client.id],
    ]);
  });

  it("reach only the manager, or one peer, or fail for nobody", async () => {
    const { client, worker, heard } = await setUpListeners();
    await call(worker, "systemMessage", 1, { to: "MANAGER" });
    await call(worker, "systemMessage", 2, { to: client.id });
    expect((await call(worker, "systemMessage", 3, { to: "x" }))[0].code).toBe("ERR_NOT_FOUND");
    expect(heard).toEqual([
      ["manager", { from: worker.id, content: 1 }],
      ["client", 2, worker.id],
    ]);
  });
});

describe("coming and going", () => {
  it("takes a host as a string, and defaults to 127.0.0.1:1917", async () => {
    const client = new Client("localhost");
    await client.stop();
    expect(client).toMatchObject({ host: "localhost", port: 1917 });
    for (const each of [new Manager(), new Worker()]) {
      expect([each.host, each.port]).toEqual(["127.0.0.1", 1917]);
    }
  });

  it("gives a stopped worker's jobs to another, in their order", async () => {
    const [hold, held] = holder();
    const { manager, client, worker } = await setUp(hold, { slots: 3 });
    const answer = call(client, "work", [1, 2, 3, 4]);
    await eventually(() => held[2].work);
    expect(manager.workers).toEqual({ [worker.id]: { id: worker.id, slots: 3 } });
    await worker.stop();
    await eventually(() => expect(manager.workers).toEqual({}));
    const onWork = vi.fn(echo);
    await startWorker(manager, onWork, { slots: 1 });
    await answer;
    expect(onWork.mock.calls.map(([work]) => work.args)).toEqual([1, 2, 3, 4]);
  });

  it("gives up on a stopped client's jobs", async () => {
    const { manager, client } = await setUp();
    const [events, answer] = [record(manager), call(client, "work", "x")];
    await once(manager, "receive");
    await client.stop();
    expect((await answer)[0].code).toBe("ERR_CLOSED");
    await eventually(() => expect(events).toEqual(["receive x", "giveup x"]));
  });

  it("finishes a job across a restart of the manager", async () => {
    const [hold, held] = holder();
    const { manager, client, worker } = await setUp(hold, { CON_RETRYTIME: 5 });
    const comeback = once(worker, "disconnect").then(() => once(worker, "connect"));
    const { port } = manager;
    const answer = call(client, "work", "x");
    await eventually(() => held[0].work);
    await manager.stop();
    await startManager({ port });
    await eventually(() => held[1].handler(null, "again"));
    expect(await answer).toEqual([null, "again"]);
    await comeback;
  });

  it("emits error if its port is taken", async () => {
    const second = new Manager({ port: (await startManager()).port });
    second.start();
    expect((await once(second, "error"))[0].code).toBe("EADDRINUSE");
  });

  it.each([true, false])("with DEBUG %s, prints or not", async (DEBUG) => {
    const log = vi.spyOn(console, "log").mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    const unused = { AVAIL_THRESHOLD: 9, DISTRIB_RANDMAX: 9, CLEANUP_REQS: 9, CLEANUP_CHECKINT: 9 };
    await call((await setUp(echo, {}, { DEBUG, ...unused })).client, "work", 1);
    expect(log.mock.calls.some(([line]) => line.includes("finish"))).toBe(DEBUG);
  });
});
