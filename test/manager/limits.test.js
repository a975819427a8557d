// Each limit is tested just below and far above its value. The manager's memory is capped, so it
// would die if it kept all that it is sent. test/load/limits.js does the same at the default sizes,
// and measures the cost.
import { once } from "node:events";
import { expect, it } from "vitest";
import { MEGABYTE, capMemory, descriptorsOf } from "../load/usage.js";
import { add, dial, frame, greet, hello, join, partitionOf, preamble } from "../protocol/wire.js";
import { registration, request, run, u32 } from "../protocol/wire.js";
import {
  counts,
  failure,
  forkManager,
  openClient,
  range,
  startWorker,
  until,
} from "../support/jobs.js";
import { describeWith } from "../support/programs.js";

const MEMORY_CAP = 150 * MEGABYTE;
const queue = "limited";
const megabyte = Buffer.alloc(MEGABYTE);
/** The size of the codec byte plus MessagePack's header for a buffer of this size. */
const OVERHEAD = 6;
const fault = (code, message) => ({ code, message: expect.stringMatching(message) });

async function setUp(options) {
  const manager = await forkManager(options);
  for (const pid of manager.pids) capMemory(pid, MEMORY_CAP);
  const client = openClient({ url: manager.url });
  return { manager, url: manager.url, client, jobs: client.queue(queue) };
}

/** Sends twice `MEMORY_CAP` bytes, or stops early if the connection closes or `isEnough()`. */
async function flood({ socket }, bytes, isEnough = () => false) {
  for (
    let sent = 0;
    sent < 2 * MEMORY_CAP && socket.writable && !isEnough();
    sent += bytes.length
  ) {
    await new Promise((resolve) => socket.write(bytes, () => setImmediate(resolve)));
  }
}

describeWith(["prlimit"], "a manager under a cap on its memory", () => {
  it("takes data, a result and a message of maxPayloadBytes, and not one byte more", async () => {
    const { url, client, jobs } = await setUp({ maxPayloadBytes: MEGABYTE + OVERHEAD });
    await startWorker(queue, ({ data }) => Buffer.alloc(data.length ?? data), { url });
    expect(await jobs.run(megabyte)).toHaveLength(MEGABYTE);
    expect(await client.send(megabyte)).toHaveLength(2);
    const over = Buffer.alloc(MEGABYTE + 1);
    for (const call of [
      jobs.run(over),
      jobs.add(over),
      jobs.run(over.length),
      client.send(over),
    ].map(failure)) {
      expect(await call).toMatchObject(fault("ERR_TOO_LARGE", /1000007 bytes.*maxPayloadBytes/));
    }
  });

  it("keeps nothing of a frame that is far too long", async () => {
    const { url, jobs } = await setUp();
    const peer = (await greet(url, queue)).send(u32(2 * MEMORY_CAP));
    await flood(peer, megabyte);
    expect(await peer.goodbyeFault()).toEqual(fault("ERR_TOO_LARGE", /over the limit/));
    expect(await jobs.counts()).toEqual(counts());
  });

  it.each([
    ["maxWaiting", 20],
    ["maxWaitingBytes", 20 * (MEGABYTE + OVERHEAD)],
  ])(
    "fills a backlog to its %s, refuses the rest, and takes more once there is room",
    async (name, limit) => {
      const { url, jobs } = await setUp({ queueDefaults: { [name]: limit } });
      const full = fault("ERR_FULL", `${name} is ${limit}`);
      const batch = (count) => jobs.addAll(range(count).map(() => megabyte));
      expect(await failure(batch(21))).toMatchObject(full);
      const [first] = await batch(20);
      expect(await failure(jobs.add(1))).toMatchObject(full);
      expect(await failure(jobs.run(1))).toMatchObject(full);

      const peer = await greet(url, queue);
      const total = (2 * MEMORY_CAP) / MEGABYTE;
      await flood(peer, add(1, queue, [{ id: "one-of-many", data: megabyte }], { total }));
      expect((await peer.reply(1)).value).toEqual(full);
      await first.remove();
      await jobs.add(megabyte);
      expect(await jobs.counts()).toEqual(counts({ waiting: 20 }));
    },
  );

  it("takes maxConnections, refuses the rest, and takes another when one leaves", async () => {
    const { url } = await setUp({ maxConnections: 50 });
    const full = fault("ERR_FULL", /maxConnections, 50/);
    const peers = [];
    while (peers.length < 50) peers.push(await greet(url, queue));
    for (let turn = 0; turn < 200; turn++) {
      expect(await dial(url).send(preamble(queue), hello()).goodbyeFault()).toEqual(full);
    }
    const jobs = openClient({ url }).queue(queue);
    expect(await failure(jobs.counts())).toMatchObject(full);
    await peers[0].close();
    expect(await until(() => jobs.counts().catch(() => false))).toEqual(counts());
  });

  it("bounds the connections of peers that claim to be the manager's own", async () => {
    const { url } = await setUp({ maxConnections: 5 });
    let answer;
    for (let at = 0; at < 2000 && answer?.type !== "Goodbye"; at++) {
      const role = ["service", "pulse", "manager"][at % 3];
      answer = await dial(url).send(preamble(queue), hello({ role })).frames.next();
    }
    expect(answer.value).toEqual(fault("ERR_FULL", /maxConnections/));
  });

  it.each([1, 2])(
    "serves a client among thousands that never say hello, with processes: %i",
    async (processes) => {
      const maxConnections = 100;
      const { manager, url, jobs } = await setUp({
        processes,
        maxConnections,
        helloTimeout: 600_000,
      });
      const silent = [];
      while (silent.length < 2000) {
        const peers = range(100).map((at) =>
          dial(url).send(preamble(queue).subarray(0, [0, 3, 8][at % 3])),
        );
        await Promise.all(peers.map(({ socket }) => once(socket, "connect")));
        silent.push(...peers);
      }
      expect(await jobs.add(1)).toMatchObject({ state: "waiting" });
      for (const peer of silent.slice(0, 3)) {
        expect(await peer.goodbyeFault()).toEqual(fault("ERR_TIMEOUT", /no hello/));
      }
      await until(() =>
        [manager.pid, ...manager.pids].every((pid) => descriptorsOf(pid) < 3 * maxConnections),
      );
    },
  );

  const limits = {
    maxUnsentBytes: 10 * MEGABYTE,
    maxPayloadBytes: 2 * MEGABYTE,
    livenessTimeout: 600_000,
  };
  const askForData = (id) => request(id, "data", { queue, id: "large" });

  it("buffers replies for a slow reader up to maxUnsentBytes, and refuses each reply past that", async () => {
    const { url, jobs } = await setUp(limits);
    await jobs.add(megabyte, { id: "large" });
    const peer = await greet(url, queue);
    peer.socket.pause();
    peer.send(range(1000).map(askForData), add(1000, queue, [{ id: "last", data: 1 }]));
    await until(() => jobs.get("last"));
    peer.socket.resume();
    const replies = await peer.frames.take(1000);
    expect(replies.slice(0, 10).map(({ status }) => status)).toEqual(Array(10).fill("done"));
    expect(replies.at(-1).value).toEqual(fault("ERR_FULL", /maxUnsentBytes/));
  });

  it.each([
    ["asks", join(range(1000).map(askForData))],
    [
      "runs jobs in an unknown lane",
      join(
        range(1000).map((id) => run(id, queue, { data: 1, options: { lanes: ["x".repeat(100)] } })),
      ),
    ],
  ])("cuts off a peer that %s for ever and never reads", async (_, bytes) => {
    const { manager, url, jobs } = await setUp({ ...limits, maxUnsentBytes: MEGABYTE });
    await jobs.add(megabyte, { id: "large" });
    const peer = await greet(url, queue);
    peer.socket.pause();
    const isCutOff = () =>
      manager.messages.all.some(({ warning }) => /maxUnsentBytes/.test(warning));
    await flood(peer, bytes, isCutOff);
    expect(isCutOff()).toBe(true);
    expect(await jobs.counts()).toEqual(counts({ waiting: 1 }));
  });

  it("sends a worker that never reads only so many jobs, and the rest once it does", async () => {
    const { url, jobs } = await setUp(limits);
    await jobs.addAll(range(40).map(() => megabyte));
    const worker = await greet(url, queue, { role: "worker" });
    worker.socket.pause();
    worker.send(request(1, "work", registration(queue, { concurrency: Infinity })));
    await until(async () => (await jobs.counts()).running > 0);
    expect((await jobs.counts()).waiting).toBeGreaterThan(10);
    worker.socket.resume();
    await until(async () => (await jobs.counts()).running === 40);
  });

  it("holds no more of an upload than its credit, however small the chunks", async () => {
    const { url, jobs } = await setUp();
    const peer = await greet(url, queue);
    await peer.ask(request(1, "upload", { partition: partitionOf(queue), stored: false }));
    await flood(
      peer,
      join(
        frame("Feed", u32(1), Buffer.of(1)),
        frame("Feed", u32(2), megabyte.subarray(0, 60_000)),
      ),
    );
    peer.send(frame("Feed", u32(1)));
    expect(await peer.next("Reply", ({ status }) => status !== "part")).toMatchObject({
      status: "done",
    });
    expect(await jobs.counts()).toEqual(counts());
  });

  it("passes data that is 500 deep, and refuses deeper at the call", async () => {
    const { url, jobs } = await setUp();
    await startWorker(queue, ({ data }) => data, { url });
    const nest = (depth) => range(depth).reduce((inner) => [inner], 0);
    expect(await jobs.run(nest(500))).toEqual(nest(500));
    for (const depth of [501, 1_000_000]) {
      const error = await failure(jobs.run(nest(depth)));
      expect([error.name, error.message]).toEqual(["RangeError", expect.stringContaining("500")]);
    }
  });
});
