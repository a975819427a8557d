import { once } from "node:events";
import { Client as CoreClient } from "slotyard/client";
import { describe, expect, it, vi } from "vitest";
import { closing } from "../../../support/resources.js";
import { eventually } from "../../../support/wait.js";
import { RawPeer, call, echo, frame, makeClient } from "../support.js";
import { startManager, startWorker } from "../support.js";

const push = (work, more) => ({ command: "push", rid: "r1", work, ...more });
const argsOf = (items) => items.map(({ args }) => args);
const CODE = { _Fn: true, _code: "1" };

describe("an old client", () => {
  it("gets its ids, and then each result once", async () => {
    const manager = await startManager();
    await startWorker(manager, echo);
    const client = new RawPeer(manager);
    const answer = await client.ask(push(["é", null], { unknown: 1 }));
    expect(answer).toEqual({ command: "answer", to: "push", rid: "r1", work: answer.work });
    const results = ["é", null].map((data, i) => ({
      id: answer.work[i],
      result: { err: null, data },
    }));
    expect(await client.awaitItems("done", 2)).toEqual(results);
    expect((await client.ask(push([]))).work).toEqual([]);
    expect((await client.ask({ command: "ping" })).current).toBeTypeOf("number");
    expect(client.messages[0]).toBe(answer);
    expect(client.messages.filter((m) => m.command === "done" && !m.work.length)).toEqual([]);
    expect(client.items("done")).toHaveLength(2);
  });

  it("gets EATO from the manager", async () => {
    const client = new RawPeer(await startManager());
    client.send(push([1], { assigntimeout: 5 }));
    const [{ result }] = await client.awaitItems("done", 1);
    expect(result).toEqual({ err: { code: "EATO", message: "Assign timeout" }, data: null });
  });

  it("aborts its own jobs by rid or by id, and nobody else's", async () => {
    const manager = await startManager();
    const worker = await RawPeer.worker(manager, 5);
    const [mine, theirs] = [new RawPeer(manager), new RawPeer(manager)];
    const { work: first } = await mine.ask(push([1]));
    const { work: second } = await mine.ask(push([2], { rid: 2 }));
    const { work: others } = await theirs.ask(push([3]));
    await worker.awaitItems("push", 3);
    expect(await mine.ask({ command: "abort", rid: "r1" })).toMatchObject({ ok: true, rid: "r1" });
    const work = [...others, ...second];
    expect(await mine.ask({ command: "abort", work })).toMatchObject({ ok: true, work });
    expect(await worker.awaitItems("abort", 2)).toEqual([...first, ...second]);
    for (const job of worker.items("push")) worker.finish(job, job.args);
    expect((await theirs.awaitItems("done", 1))[0].result.data).toBe(3);
    expect(mine.items("done")).toEqual([]);
  });

  it("has its jobs dropped when it leaves", async () => {
    const manager = await startManager();
    const worker = await RawPeer.worker(manager, 1);
    const [client, gaveUp] = [new RawPeer(manager), vi.fn()];
    manager.on("giveup", gaveUp);
    const { work } = await client.ask(push([1, 2]));
    await worker.awaitItems("push", 1);
    client.socket.destroy();
    expect(await worker.awaitItems("abort", 1)).toEqual([work[0]]);
    await worker.ask({ command: "ping" });
    expect(argsOf(worker.items("push"))).toEqual([1]);
    expect(gaveUp).toHaveBeenCalledTimes(2);
  });
});

describe("an old worker", () => {
  it("does a new client's job, and enforces its runTimeout", async () => {
    const manager = await startManager();
    const worker = await RawPeer.worker(manager, 1);
    const answer = call(makeClient(manager), "work", [{ a: 1 }, 2], { runTimeout: 1 });
    const [job] = await worker.awaitItems("push", 1);
    expect(job).toEqual({ id: expect.any(String), args: { a: 1 }, timeout: 1 });
    worker.send({ command: "answer", to: "push", accepted: [job.id] });
    worker.finish({ id: "from an earlier connection" });
    worker.finish(job, null, { code: "ETO" });
    worker.finish((await worker.awaitItems("push", 2))[1], "two");
    const results = [
      { err: { code: "ETO" }, data: null },
      { err: null, data: "two" },
    ];
    expect(await answer).toEqual([null, results]);
  });

  it.each([
    [false, 6],
    [true, 4],
  ])("offers slots by priority; with SACRED_GUARANTEES %s", async (SACRED_GUARANTEES, most) => {
    const manager = await startManager({ SACRED_GUARANTEES });
    const worker = await RawPeer.worker(manager, { 0: 3, 1: 2, 2: 1 });
    const client = new RawPeer(manager);
    client.send(push(Array(7).fill(0), { priority: 2 }));
    await worker.awaitItems("push", most);
    client.send(push([0], { priority: 2, assigntimeout: 10 }));
    await client.awaitItems("done", 1);
    await worker.ask({ command: "ping" });
    expect(worker.items("push")).toHaveLength(most);
  });

  it("gets a job that it rejected again, ahead of the rest", async () => {
    const manager = await startManager();
    const worker = await RawPeer.worker(manager, 1);
    new RawPeer(manager).send(push(["a", "b"]));
    const [{ id }] = await worker.awaitItems("push", 1);
    worker.send({ command: "answer", to: "push", rejected: [id] });
    expect(argsOf(await worker.awaitItems("push", 2))).toEqual(["a", "a"]);
  });

  it("does not keep a job from others by rejecting it, or by offering no slot", async () => {
    const manager = await startManager();
    const [worker, idle] = [await RawPeer.worker(manager, 50), await RawPeer.worker(manager, 0)];
    await startWorker(manager, echo, { slots: 1 });
    const answer = call(makeClient(manager), "work", "a");
    const [{ id }] = await worker.awaitItems("push", 1);
    worker.send({ command: "answer", to: "push", rejected: [id] });
    expect(await answer).toEqual([null, "a"]);
    expect(idle.items("push")).toEqual([]);
  });

  it("loses its jobs to the front, in their order, however often", async () => {
    const manager = await startManager();
    new RawPeer(manager).send(push([1, 2, 3, 4]));
    for (let round = 0; round < 5; round++) {
      const worker = await RawPeer.worker(manager, 3);
      expect(argsOf(await worker.awaitItems("push", 3))).toEqual([1, 2, 3]);
      expect(worker.messages[0].to).toBe("offer");
      worker.socket.destroy();
      await eventually(() => expect(manager.workers).toEqual({}));
    }
  });

  it("never gets code, whoever sends it", async () => {
    const manager = await startManager();
    const worker = await RawPeer.worker(manager, 5);
    const client = new RawPeer(manager);
    const escaped = String.raw`{"command":"push","rid":1,"work":[{"__proto__":{"\u005fFn":1}}]}`;
    client.socket.write(frame(Buffer.from(escaped)));
    client.send(push([CODE, [{ deep: CODE }], "fine"]));
    for (const { result } of await client.awaitItems("done", 3)) {
      expect(result.err.message).toMatch(/never passed on/);
    }
    const refused = await client.ask({ command: "sysmsg", id: 1, content: [CODE] });
    expect(refused.error.description).toMatch(/never passed on/);

    const core = closing(new CoreClient({ url: `tcp://127.0.0.1:${manager.port}` }));
    const order = { json: JSON.stringify({ a: CODE }) };
    expect(await core.queue("proletariat.requests").run(order)).toMatch(/never passed on/);
    await expect(core.queue("proletariat.work").run(order)).rejects.toThrow(/never passed on/);
    await worker.ask({ command: "ping" });
    expect(argsOf(worker.items("push"))).toEqual(["fine"]);
  });
});

describe("system messages among old and new peers", () => {
  it("are answered once all have answered, a client that has never spoken included", async () => {
    const manager = await startManager();
    const [silent, sender] = [new RawPeer(manager), await RawPeer.worker(manager, 1)];
    const heard = once(await startWorker(manager, echo), "sysmsg");
    sender.send({ command: "sysmsg", id: 7, content: { a: 1 } });
    const message = await silent.take("sysmsg");
    const from = sender.id;
    expect(message).toEqual({ command: "sysmsg", id: `${from}/7`, from, content: { a: 1 } });
    expect(await heard).toEqual([{ a: 1 }, from]);
    await sender.ask({ command: "ping" });
    expect(sender.messages.map(({ to }) => to)).toEqual(["offer", "ping"]);
    silent.send({ command: "answer", to: "sysmsg", id: message.id, received: true });
    const answer = await sender.take("answer", "sysmsg");
    expect(answer).toMatchObject({ id: 7, done: true, sentTo: 2, receivedBy: 2 });
  });

  it("do not wait for a peer that has left", async () => {
    const manager = await startManager();
    const worker = await RawPeer.worker(manager, 1);
    const answer = call(makeClient(manager), "systemMessage", "hi", { to: worker.id });
    await worker.take("sysmsg");
    worker.socket.destroy();
    expect(await answer).toEqual([null, { sentTo: 1, receivedBy: 0 }]);
  });
});

describe("limits", () => {
  const lastError = async (peer) => (await peer.closed, peer.messages.at(-1).error);

  it.each([
    ["a length over 20 MiB", Buffer.from([1, 0x40, 0, 1]), "ERR_TOO_LARGE"],
    ["the first byte of another protocol", Buffer.from("G"), "ERR_TOO_LARGE"],
    ["an empty frame", Buffer.alloc(4), "ERR_PROTOCOL"],
    ["a frame that is not UTF-8", frame(Buffer.from('{"a":"\xff"}', "latin1")), "ERR_PROTOCOL"],
    ["a frame that is no object", frame(null), "ERR_PROTOCOL"],
  ])("end a connection at %s", async (_, bytes, code) => {
    const peer = new RawPeer(await startManager());
    peer.socket.write(bytes);
    expect((await lastError(peer)).code).toBe(code);
  });

  it("answer a bad message with an error, and go on", async () => {
    const peer = new RawPeer(await startManager({ maxJobs: 2 }));
    for (const [message, why] of [
      [{ command: "dance" }, /command must be/],
      [{ command: "offer", slots: -1 }, /slots/],
      [{ command: "abort" }, /rid or work/],
      [push("one"), /work must be an array/],
      [push([1], { priority: "high" }), /priority must be/],
      [push([1, 2, 3]), /maxJobs is 2/],
    ]) {
      expect((await peer.ask(message)).error.description).toMatch(why);
    }
    expect((await peer.ask(push([1, 2]))).work).toHaveLength(2);
  });

  it("pass a job of nearly 20 MiB, and refuse one that is nested too deeply", async () => {
    const manager = await startManager();
    await startWorker(manager, (work, done) => done(null, work.args.length));
    const peer = new RawPeer(manager);
    const deep = "[".repeat(100_000) + "]".repeat(100_000);
    peer.socket.write(frame(Buffer.from(`{"command":"push","rid":1,"work":[${deep}]}`)));
    peer.send(push(["x".repeat(20_960_000)]));
    const [refused, large] = await peer.awaitItems("done", 2);
    expect(refused.result.err.code).toBe("ERR_TOO_LARGE");
    expect(large.result.data).toBe(20_960_000);
  });

  it("drop a silent peer and a stalled frame, but not a busy worker", async () => {
    const manager = await startManager({ silenceTimeout: 500 });
    const answer = call(makeClient(manager), "work", 1);
    await once(manager, "receive");
    const worker = await RawPeer.worker(manager, 1);
    const [job] = await worker.awaitItems("push", 1);
    const [silent, stalled] = [new RawPeer(manager), new RawPeer(manager)];
    stalled.socket.write(frame({ command: "ping" }).subarray(0, 6));
    expect((await lastError(silent)).description).toMatch(/answer to a ping/);
    expect((await lastError(stalled)).description).toMatch(/rest of a frame/);
    worker.finish(job, "still mine");
    expect(await answer).toEqual([null, "still mine"]);
  });

  it("drop a peer that does not read", async () => {
    const manager = await startManager({ maxUnsentBytes: 1024 });
    const peer = await RawPeer.worker(manager, 1);
    peer.socket.pause();
    const flood = frame({ command: "ping", rid: "x".repeat(1000) });
    peer.socket.write(Buffer.concat(Array(20_000).fill(flood)));
    await eventually(() => expect(manager.workers).toEqual({}));
  });

  it("make room at the cost of a silent connection, or else refuse", async () => {
    const manager = await startManager({ maxConnections: 1 });
    const silent = new RawPeer(manager);
    await once(silent.socket, "connect");
    await RawPeer.worker(manager, 1);
    expect((await lastError(silent)).code).toBe("ERR_FULL");
    expect((await lastError(new RawPeer(manager))).code).toBe("ERR_FULL");
  });
});
