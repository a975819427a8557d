// Bad bytes end their own connection with a clear error, and hurt nobody else.
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Client, Manager, Worker } from "slotyard";
import {
  add,
  block,
  dial,
  f64,
  frame,
  greet,
  hello,
  join,
  partitionOf,
} from "../../protocol/wire.js";
import {
  payload,
  preamble,
  registration,
  request,
  result,
  run,
  string,
} from "../../protocol/wire.js";
import { strings, u16, u32, u8 } from "../../protocol/wire.js";
import { counts, freshName, startManager, until } from "../../support/jobs.js";

const token = "the right token";
const maxPayloadBytes = 10_000;
const queue = "shared";
const partition = partitionOf(queue);
const start = preamble(queue);
const work = (name) => request(1, "work", registration(name));
const job = { id: "a", data: 1 };
const nested = join(u8(1), Buffer.alloc(10_000, 0x91), u8(0));

const BEFORE_WELCOME = [
  ["noise", Buffer.of(0, 1, 2, 3), "ERR_PROTOCOL", /preamble/],
  ["a wrong second byte, and no more", Buffer.of(0xf5, 0), "ERR_PROTOCOL", /preamble/],
  ["a later version", preamble(queue, 2), "ERR_PROTOCOL", /version 1, not 2/],
  ["a request before the hello", join(start, work(queue)), "ERR_PROTOCOL", /not a hello/],
  ["a hello that is no payload", join(start, frame("Hello", u32(7))), "ERR_PROTOCOL", /payload/],
  ["a hello that is a number", join(start, frame("Hello", payload(7))), "ERR_PROTOCOL", /hello/],
  ["a deeply nested hello", join(start, frame("Hello", nested)), "ERR_PROTOCOL", /500/],
  ["an oversized hello", join(start, u32(16 * 1024 + 1)), "ERR_TOO_LARGE", /16385 bytes/],
  ["no token", join(start, hello()), "ERR_AUTH", /needs a token/],
  ["a wrong token", join(start, hello({ token: `${token}!` })), "ERR_AUTH", /token is wrong/],
  ["a token in an array", join(start, hello({ token: [token] })), "ERR_AUTH", /token is wrong/],
  ["a short id", join(start, hello({ token, id: "x" })), "ERR_PROTOCOL", /id/],
  ["an unknown role", join(start, hello({ token, role: "king" })), "ERR_PROTOCOL", /role/],
];

const upload = request(1, "upload", { partition, stored: true });
const AFTER_WELCOME = [
  ["an empty frame", u32(0), "ERR_PROTOCOL", /no type/],
  ["a frame of 4 GB", u32(2 ** 32 - 1), "ERR_TOO_LARGE", /4294967295 bytes/],
  ["an unknown type", frame(200), "ERR_PROTOCOL", /type 200/],
  ["a manager's frame", frame("Start"), "ERR_PROTOCOL", /type 11/],
  ["a second hello", hello({ token }), "ERR_PROTOCOL", /type 1/],
  ["a run with no job", frame("Run", u32(1), string(queue), u8(0)), "ERR_PROTOCOL", /cut short/],
  ["a name that is not UTF-8", frame("Run", u32(1), u16(1), u8(0xff)), "ERR_PROTOCOL", /UTF-8/],
  ["an empty queue name", run(1, "", job), "ERR_PROTOCOL", /name/],
  ["four billion stream ids", frame("Drop", u32(2 ** 32 - 1)), "ERR_PROTOCOL", /cut short/],
  ["deep arguments", frame("Request", u32(1), string("get"), block(nested)), "ERR_PROTOCOL", /500/],
  ["partition 64", request(1, "queues", { partition: 64 }), "ERR_PROTOCOL", /partition/],
  ["more jobs than its total", add(1, queue, [job, job], { total: 1 }), "ERR_PROTOCOL", /too many/],
  ["mixed adds", [1, 2].map((id) => add(id, queue, [job], { total: 2 })), "ERR_PROTOCOL", /mixed/],
  ["a flood", [upload, frame("Feed", u32(1), Buffer.alloc(2 ** 20))], "ERR_PROTOCOL", /credit/],
];

const FROM_A_WORKER = [
  ["an unknown ending", (at) => result(at, 1, { ending: 9 }), "ERR_PROTOCOL", /ending 9/],
  ["a long result", (at) => result(at, "x".repeat(maxPayloadBytes)), "ERR_TOO_LARGE", /result/],
  ["progress of 2", (at) => frame("Progress", u32(at), f64(2)), "ERR_PROTOCOL", /progress/],
  ["a request number twice", (_, queue) => request(1, "info", { queue }), "ERR_PROTOCOL", /in use/],
];

const runWith = (changes) => run(1, queue, { ...job, ...changes });
const download = (id) => request(1, "download", { partition, id, offset: 0 });
const REFUSED = [
  ["an unknown method", request(1, "constructor", { queue }), "RangeError", /no method/],
  ["a priority of NaN", runWith({ priority: NaN }), "RangeError", /priority/],
  ["a negative timeout", runWith({ options: { timeout: -1 } }), "RangeError", /timeout/],
  ["an unknown lane", runWith({ options: { lanes: ["x"] } }), "RangeError", /lane/],
  ["long data", runWith({ data: "x".repeat(maxPayloadBytes) }), "ERR_TOO_LARGE", /maxPayloadBytes/],
  ["a stream that it never sent", runWith({ streams: ["s-1"] }), "ERR_UNREACHABLE", /streams/],
  ["a path for a stream's id", download("s-/../x"), "ERR_NOT_FOUND", /stream/],
  ["an add with one job that has no id", add(1, queue, [job, { data: 2 }]), "TypeError", /an id/],
  ["a sequence below its floor", add(1, queue, [job], { floor: 5 }), "RangeError", /sequence/],
  [
    "a worker with no slots",
    request(1, "work", registration(queue, { concurrency: 0 })),
    "RangeError",
    /concurrency/,
  ],
];

const fault = (code, message) => ({ code, message: expect.stringMatching(message) });

describe.each([1, 2])("a manager with processes: %i", (processes) => {
  let manager, url, client, worker, pids, release, longCall;
  const disconnects = [];

  beforeAll(async () => {
    manager = new Manager({ port: 0, processes, token, maxPayloadBytes }).on("warning", () => {});
    await manager.start();
    ({ url, pids } = manager);
    const gate = new Promise((resolve) => (release = resolve));
    const handler = ({ data }) => (data === "long" ? gate : data);
    worker = new Worker(queue, handler, { url, token, concurrency: 2 });
    client = new Client({ url, token });
    for (const peer of [worker, client]) peer.on("disconnect", (cause) => disconnects.push(cause));
    await worker.start();
    longCall = client.queue(queue).run("long");
  });

  afterAll(async () => {
    release("unharmed");
    const answer = await longCall;
    await Promise.all([client.close(), worker.close()]);
    await manager.close();
    expect(answer).toBe("unharmed");
  });

  async function expectNoHarm() {
    expect(await client.queue(queue).run("well")).toBe("well");
    expect(await client.queue(queue).counts()).toEqual(counts({ running: 1 }));
    expect([disconnects, manager.pids]).toEqual([[], pids]);
  }

  it.each(BEFORE_WELCOME)(
    "refuses a connection before its welcome for %s",
    async (_, bytes, code, message) => {
      expect(await dial(url).send(bytes).goodbyeFault()).toEqual(fault(code, message));
      await expectNoHarm();
    },
  );

  it.each(AFTER_WELCOME)("disconnects a peer for %s", async (_, bytes, code, message) => {
    const peer = await greet(url, queue, { token });
    expect(await peer.send(bytes).goodbyeFault()).toEqual(fault(code, message));
    await expectNoHarm();
  });

  it.each(FROM_A_WORKER)("takes a worker's job back for %s", async (_, make, code, message) => {
    const name = freshName();
    const jobs = client.queue(name);
    await jobs.add(1);
    const peer = (await greet(url, name, { token, role: "worker" })).send(work(name));
    peer.send(make((await peer.next("Start")).token, name));
    expect(await peer.goodbyeFault()).toEqual(fault(code, message));
    expect(await jobs.info()).toMatchObject({ workers: 0, counts: counts({ waiting: 1 }) });
    await expectNoHarm();
  });

  it.each(REFUSED)("refuses %s, and keeps the connection", async (_, bytes, code, message) => {
    const peer = await greet(url, queue, { token });
    const reply = await peer.ask(bytes);
    expect([reply.status, reply.value]).toEqual(["refused", fault(code, message)]);
    expect(await peer.ask(request(1, "locate", { partition }))).toMatchObject({ status: "done" });
    await expectNoHarm();
  });

  it("ignores frames that refer to things that do not exist", async () => {
    const peer = await greet(url, queue, { token });
    peer.send(["Feed", "Cancel", "Receipt"].map((type) => frame(type, u32(1))));
    peer.send(
      result(1, "forged"),
      frame("Progress", u32(1), f64(1)),
      frame("Drop", strings(["s-1"])),
    );
    expect(await peer.ask(request(1, "locate", { partition }))).toMatchObject({ status: "done" });
    await expectNoHarm();
  });

  it("stores nothing of a conversation that is cut off, at whichever byte", async () => {
    const half = (id) => add(1, queue, [{ id, data: 1 }], { total: 2 });
    const whole = join(start, hello({ token }), half("a"), half("b"));
    const peers = Array.from(whole, (_, size) => dial(url).send(whole.subarray(0, size)));
    await Promise.all(peers.map((peer) => (peer.socket.end(), peer.goodbyeFault())));
    await expectNoHarm();
  });

  it("fails only the job whose data cannot be read", async () => {
    const peer = await greet(url, queue, { token });
    const reply = await peer.ask(runWith({ bytes: nested.subarray(0, 5000) }));
    expect([reply.status, String(reply.bytes)]).toEqual([
      "threw",
      expect.stringContaining("ERR_PROTOCOL"),
    ]);
    await expectNoHarm();
  });

  it("fails only the call whose result cannot be read", async () => {
    const name = freshName();
    const peer = (await greet(url, name, { token, role: "worker" })).send(work(name));
    const call = client.queue(name).run(1);
    peer.send(frame("Result", u32((await peer.next("Start")).token), u8(0), strings([]), u8(0xc1)));
    await expect(call).rejects.toMatchObject({ code: "ERR_PROTOCOL" });
    await expectNoHarm();
  });

  it("ends a connection that falls silent, at any stage, and takes back its job", async () => {
    const { url } = await startManager({ processes, helloTimeout: 1000, livenessTimeout: 1000 });
    const beginnings = [join(), start.subarray(0, 3), start, join(start, hello()).subarray(0, 20)];
    const strangers = beginnings.map((bytes) => dial(url).send(bytes));
    const caller = await greet(url, queue);
    await caller.ask(add(1, queue, [job]));
    const mute = Object.assign(await greet(url, queue), { answersHeartbeats: false });
    expect(await mute.send(work(queue)).next("Start")).toMatchObject({ id: job.id });

    for (const peer of strangers)
      expect(await peer.goodbyeFault()).toEqual(fault("ERR_TIMEOUT", /no hello .* 1000 ms/));
    expect(await mute.goodbyeFault()).toEqual(fault("ERR_TIMEOUT", /nothing was heard .* 1000 ms/));
    await until(
      async () => (await caller.ask(request(2, "counts", { queue }))).value.waiting === 1,
    );
  });
});
