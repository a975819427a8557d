// What docs/protocol.md promises to a client or worker in another language.
import { buffer } from "node:stream/consumers";
import { Readable } from "node:stream";
import { describe, expect, it } from "vitest";
import { counts, openClient, startManager, startWorker } from "../support/jobs.js";
import { add, dial, f64, frame, greet, hello, join, partitionOf, payload } from "./wire.js";
import { awaiting, preamble, registration, request, result, run, strings, u32 } from "./wire.js";

const queue = "größe";
const partition = partitionOf(queue);
/** `{ file }`, where the file is the first stream: extension 5 with the body `[0]`. */
const WITH_STREAM = Buffer.from("0181a466696c65d5059100", "hex");

async function setUp(options) {
  const { url } = await startManager(options);
  const client = openClient({ url });
  return { url, client, jobs: client.queue(queue), peer: await greet(url, queue) };
}

describe("a client on a raw socket", () => {
  it("is told what each of two processes serves, and where to go for the rest", async () => {
    const { url, peer } = await setUp({ processes: 2 });
    expect(peer.welcome).toMatchObject({ heartbeat: 2000, maxPayloadBytes: 16 * 2 ** 20 });
    expect(peer.welcome.partitions).toHaveLength(32);
    expect(peer.welcome.partitions).toContain(partition);
    const reply = await peer.ask(request(1, "locate", { partition: partition ^ 1 }));
    expect([reply.status, reply.value]).toEqual(["moved", { url }]);
  });

  it("runs a job that it sends a byte at a time, and hears of its start and progress", async () => {
    const { url } = await setUp();
    await startWorker(queue, ({ data, progress }) => (progress(0.5), data * 2), { url });
    const peer = dial(url);
    for (const byte of join(preamble(queue), hello(), run(7, queue, { data: 21 }, 3))) {
      await new Promise((sent) => peer.socket.write(Buffer.of(byte), () => setImmediate(sent)));
    }
    const replies = [await peer.reply(7), await peer.reply(7), await peer.reply(7)];
    expect(replies.map(({ status, value }) => `${status} ${value}`)).toEqual([
      "part null",
      "part 0.5",
      "done 42",
    ]);
  });

  it("stores an add that spans two frames, and only once however often it is sent", async () => {
    const { url, jobs } = await setUp();
    const frames = ["a", "b"].map((id) => add(1, queue, [{ id, data: id }], { total: 2 }));
    const send = async () => (await greet(url, queue, { id: "the-same-peer" })).ask(join(frames));
    expect(await send()).toMatchObject({ status: "done", bytes: join() });
    expect(await jobs.clear()).toBe(2);
    expect(await send()).toMatchObject({ status: "done" });
    expect(await jobs.counts()).toEqual(counts());
  });

  it("keeps a job that it was told is stored, though the add that brought its id is cancelled", async () => {
    const { peer, jobs } = await setUp();
    const job = { id: "shared", data: 1 };
    peer.send(add(1, queue, [job]), frame("Cancel", u32(1)), add(2, queue, [job]));
    expect(await peer.reply(2)).toMatchObject({ status: "done" });
    expect(await jobs.get("shared")).toMatchObject({ state: "waiting" });
  });

  it("uploads a job's stream, and downloads that of its result from an offset", async () => {
    const { url, peer } = await setUp();
    const shout = async ({ data }) =>
      Readable.from([String(await buffer(data.file)).toUpperCase()]);
    await startWorker(queue, shout, { url });
    const credit = await peer.ask(request(1, "upload", { partition, stored: false }));
    expect(credit.value).toBeGreaterThan(128 * 1024);
    peer.send(frame("Feed", u32(1), Buffer.from("hello")), frame("Feed", u32(1)));
    const { streams } = await peer.next("Reply", ({ status }) => status === "done");

    const [id] = (await peer.ask(run(2, queue, { bytes: WITH_STREAM, streams }))).streams;
    expect(
      String((await peer.ask(request(3, "download", { partition, id, offset: 1 }))).bytes),
    ).toBe("ELLO");
    expect(await peer.reply(3)).toMatchObject({ status: "done" });
    peer.send(frame("Drop", strings([id])));
    const late = await peer.ask(request(4, "download", { partition, id, offset: 0 }));
    expect(late.value.code).toBe("ERR_NOT_FOUND");
  });

  it("sends and confirms messages", async () => {
    const { url, client } = await setUp();
    const peer = await greet(url, queue, { id: "raw-peer" });
    const sending = client.send("ping", { to: "raw-peer" });
    const message = await peer.next("Message");
    expect([message.from, message.value]).toEqual([client.id, "ping"]);
    peer.send(frame("Receipt", u32(message.delivery)));
    expect(await sending).toEqual(["raw-peer"]);

    const heard = new Promise((resolve) => client.on("message", resolve));
    const args = { partition, id: "message-1", to: client.id };
    expect((await peer.ask(request(1, "send", args, payload("pong")))).value).toEqual([client.id]);
    expect(await heard).toBe("pong");
  });
});

describe("a worker on a raw socket", () => {
  async function register(url, changes) {
    const worker = await greet(url, queue, { id: "raw-worker", role: "worker" });
    await worker.ask(request(1, "work", registration(queue, changes)));
    return worker;
  }

  it("hands a job back, fails it and completes it, and only its first answers count", async () => {
    const { url, jobs, peer } = await setUp();
    const job = await jobs.add("in", { priority: 4, retries: 1 });
    const worker = await register(url);
    const attempts = [];
    for (const ending of [2, 1, 0]) {
      const start = await worker.next("Start");
      expect([start.id, start.priority, start.value]).toEqual([job.id, 4, "in"]);
      attempts.push(start.attempt);
      worker.send(frame("Progress", u32(start.token), f64(NaN)));
      worker.send(result(start.token, "out", { ending }), result(start.token, "second"));
    }
    expect(attempts).toEqual([1, 1, 2]);
    expect((await peer.ask(awaiting(1, queue, job.id))).value).toBe("out");
  });

  it("keeps across a reconnect an attempt whose job still waits, and loses the other", async () => {
    const { url, jobs } = await setUp();
    const [kept, cancelled] = await jobs.addAll([1, 2]);
    const first = await register(url, { concurrency: 2 });
    const starts = [await first.next("Start"), await first.next("Start")];
    await first.close();
    await cancelled.cancel();

    const held = starts.map(({ token, serial, id, attempt }) => ({ token, serial, id, attempt }));
    const second = await register(url, { concurrency: 2, held });
    expect(await second.next("Abort")).toMatchObject({ token: held[1].token });
    second.send(held.map(({ token }) => result(token, "late")));
    expect(await kept.result()).toBe("late");
    await expect(cancelled.result()).rejects.toMatchObject({ code: "ERR_CANCELLED" });
  });
});
