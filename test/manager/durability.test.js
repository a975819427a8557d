import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { statSync } from "node:fs";
import { buffer, text } from "node:stream/consumers";
import { describe, expect, it } from "vitest";
import { StoreUnavailableError } from "../../dist/store/failure.js";
import { MemoryStore } from "../../dist/store/memory.js";
import { HeldStore } from "../support/held-store.js";
import { counts, failure, forkManager, openClient, range } from "../support/jobs.js";
import { recordEvents, startManager, startManualWorker } from "../support/jobs.js";
import { startWorker, until } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { startProxy } from "../support/proxy.js";
import { temporaryFolder } from "../support/resources.js";
import { filesIn, streamFilesIn } from "./support.js";

describe("a change that is not yet synced", () => {
  async function setUp() {
    const store = new HeldStore();
    const manager = await startManager({ store });
    const queue = openClient({ manager }).queue("jobs");
    const events = await recordEvents(queue);
    const types = () => events.all.map(({ type }) => type);
    return { store, manager, queue, types };
  }

  /** Whether a promise has settled by the time that the manager has answered a later request. */
  async function hasSettled(promise, queue) {
    const later = queue.counts().then(() => false);
    return Promise.race([
      promise.then(
        () => true,
        () => true,
      ),
      later,
    ]);
  }

  it("is not acknowledged, shown or started, if it is an add", async () => {
    const { store, manager, queue, types } = await setUp();
    const { started } = await startManualWorker("jobs", { manager });
    const holding = store.holdNext();
    const adds = [queue.add(0, { id: "a" })];
    const write = await holding;
    adds.push(queue.add(0, { id: "a" }));
    expect(await hasSettled(Promise.race(adds), queue)).toBe(false);
    expect([await queue.get("a"), (await queue.page()).jobs]).toEqual([undefined, []]);
    expect([await queue.counts(), started.all, types()]).toEqual([counts(), [], ["workerJoined"]]);
    write.pass();
    await Promise.all([...adds, started.next()]);
  });

  it.each([
    ["is taken back", 0],
    ["stays for another add of its id", 1],
  ])("%s if its add is aborted meanwhile", async (_, others) => {
    const { store, queue } = await setUp();
    const controller = new AbortController();
    const holding = store.holdNext();
    const aborted = failure(queue.add(0, { id: "a", signal: controller.signal }));
    const write = await holding;
    const adds = range(others).map(() => queue.add(0, { id: "a" }));
    controller.abort("enough");
    await queue.counts();
    write.pass();
    expect(await aborted).toBe("enough");
    await Promise.all(adds);
    for (const change of ["pause", "resume"]) await queue[change]();
    expect(await queue.counts()).toEqual(counts({ waiting: others }));
  });

  it.each([
    ["completed", "resolve"],
    ["failed", "reject"],
  ])("is not shown if a job has %s, though the worker's slot is free", async (state, end) => {
    const { store, manager, queue, types } = await setUp();
    const { started } = await startManualWorker("jobs", { manager });
    const [job] = await queue.addAll(["first", "second"]);
    const holding = store.holdNext();
    (await started.next())[end]("outcome");
    const write = await holding;
    expect((await started.next()).data).toBe("second");
    const outcome = state === "failed" ? failure(job.result()) : job.result();
    expect(await hasSettled(outcome, queue)).toBe(false);
    expect(await queue.get(job.id)).toMatchObject({ state: "running", error: undefined });
    expect(types()).not.toContain(state);
    write.pass();
    expect(await outcome).toBe("outcome");
  });

  it("leaves a removed job's stream in place, since a crash would bring the job back", async () => {
    const { store, queue } = await setUp();
    const job = await queue.add(new Blob(["contents"]));
    const holding = store.holdNext();
    const removing = job.remove();
    const write = await holding;
    await queue.counts();
    expect(store.removedStreams).toEqual([]);
    write.pass();
    await removing;
    await expect.poll(() => store.removedStreams).toHaveLength(1);
  });

  it("is stored when it is sent again, if it is an add whose failure never reached the client", async () => {
    const { store, manager, queue } = await setUp();
    const proxy = await startProxy(manager.url);
    const proxied = openClient({ url: proxy.url }).queue("jobs");
    await proxied.counts();
    proxy.hold("down");
    const holding = store.holdNext();
    const adding = proxied.add("data");
    (await holding).fail(new Error("the disk is on fire"));
    await manager.warnings.next();
    proxy.cut();
    const { id } = await adding;
    expect(await queue.get(id)).toMatchObject({ state: "waiting" });
  });

  it.each([
    ["cancel", ({ waiting }) => waiting.cancel()],
    ["remove", ({ waiting }) => waiting.remove()],
    ["retry", ({ failed }) => failed.retry()],
    ["setPriority", ({ waiting }) => waiting.setPriority(1)],
    ["clear", ({ queue }) => queue.clear()],
    ["pause", ({ queue }) => queue.pause()],
    ["configure", ({ queue }) => queue.configure({ concurrency: 2 })],
  ])("has no reply, no event and no effect on counts, if it is a %s", async (_, change) => {
    const { store, queue, types } = await setUp();
    const [waiting, failed] = await queue.addAll([1, 2]);
    await failed.cancel();
    const before = [await queue.counts(), types()];
    const holding = store.holdNext();
    const changing = change({ queue, waiting, failed });
    const write = await holding;
    expect(await hasSettled(changing, queue)).toBe(false);
    expect([await queue.counts(), types()]).toEqual(before);
    write.pass();
    await changing;
  });

  it("shares one sync with all that came during the write before", async () => {
    const { store, queue } = await setUp();
    const holding = store.holdNext();
    const first = queue.add();
    const write = await holding;
    const rest = range(500).map((n) => queue.add(n));
    await queue.counts();
    write.pass();
    await Promise.all([first, ...rest]);
    expect(store.writes).toHaveLength(2);
  });

  it("is written again after a failure if it is an outcome, which is not run twice", async () => {
    const { store, manager, queue } = await setUp();
    const { started } = await startManualWorker("jobs", { manager });
    const job = await queue.add();
    const holding = store.holdNext();
    (await started.next()).resolve("done");
    (await holding).fail(new Error("the disk is on fire"));
    expect([await job.result(), started.all.length]).toEqual(["done", 1]);
    expect(manager.warnings.all).toEqual([
      expect.stringMatching(/cannot be written: .*on fire/),
      expect.stringMatching(/works again/),
    ]);
  });

  it("is synced and acknowledged before the manager has closed", async () => {
    const { store, manager, queue } = await setUp();
    const holding = store.holdNext();
    const adding = queue.add();
    const write = await holding;
    const closed = manager.close();
    await until(() => manager.pids.length === 0);
    write.pass();
    await closed;
    expect(await adding).toMatchObject({ state: "waiting" });
  });
});

it.each([
  ["j1", /the record "j1" of partition \d+ is damaged/],
  ["z1", /no known kind/],
])("does not start on a store whose record %s it cannot read", async (key, pattern) => {
  class DamagedStore extends HeldStore {
    async openPartition(index) {
      const load = () => [[[key, Uint8Array.of(1, 2, 3)]]];
      return Object.assign(await super.openPartition(index), { load });
    }
  }
  const refusal = { code: "ERR_STORE", message: expect.stringMatching(pattern) };
  await expect(startManager({ store: new DamagedStore() })).rejects.toMatchObject(refusal);
});

describeWith(["prlimit"], "a full disk", () => {
  it("refuses adds with their ids, loses nothing acknowledged, and works once there is room", async () => {
    const store = temporaryFolder();
    const manager = await forkManager({ store });
    const limitFiles = (size) =>
      execFileSync("prlimit", [`--pid=${manager.pid}`, `--fsize=${size}:`]);
    const queue = openClient({ url: manager.url }).queue("jobs");
    const acknowledged = [];
    const add = async (id) => acknowledged.push((await queue.add(randomBytes(1000), { id })).id);

    for (const n of range(10)) await add(`before ${n}`);
    // The limit falls inside the next record, which is torn.
    const [log] = filesIn(store).filter((file) => /records.\d+\.log$/.test(file));
    limitFiles(statSync(log).size + 500);
    expect(await failure(add("refused"))).toMatchObject({ code: "ERR_STORE", jobId: "refused" });
    const stream = new Blob([Buffer.alloc(100_000)]);
    expect(await failure(queue.add(stream))).toMatchObject({ code: "ERR_STORE" });
    expect(await queue.get("refused")).toBeUndefined();
    await startWorker("calls", () => "served", { url: manager.url });
    expect(await openClient({ url: manager.url }).queue("calls").run()).toBe("served");
    limitFiles("unlimited");
    for (const n of range(20)) await add(`after ${n}`);

    await manager.kill();
    await startManager({ store, port: manager.port });
    expect((await queue.page()).jobs.map(({ id }) => id)).toEqual(acknowledged);
    expect(streamFilesIn(store)).toEqual([]);
  });
});

describe("a folder", () => {
  async function setUp(handler) {
    const store = temporaryFolder();
    const manager = await startManager({ store });
    await startWorker("jobs", handler, { manager, concurrency: 50 });
    return { store, queue: openClient({ manager }).queue("jobs") };
  }

  it("stays the same size under churn beside one job that never runs", async () => {
    const { store, queue } = await setUp(() => {});
    await queue.add("never", { delay: 1e9 });
    const sizeOf = (file) => statSync(file, { throwIfNoEntry: false })?.size ?? 0;
    const megabyte = range(50).map(() => randomBytes(20_000));
    for (let round = 0; round < 80; round++) {
      const jobs = await queue.addAll(megabyte, { removeOnComplete: true });
      await jobs.at(-1).result();
    }
    await until(() => filesIn(store).reduce((sum, file) => sum + sizeOf(file), 0) < 30e6);
    expect(await queue.counts()).toEqual(counts({ delayed: 1 }));
  });

  it("keeps just the newest completed jobs after thousands", async () => {
    const { queue } = await setUp(() => {});
    await queue.configure({ maxCompleted: 3 });
    const jobs = await queue.addAll(range(2500), { id: String });
    await jobs.at(-1).result();
    expect((await queue.page()).jobs.map(({ id }) => id)).toEqual(["2497", "2498", "2499"]);
  });

  it("keeps a stream only as long as a job has it", async () => {
    const { store, queue } = await setUp(({ data }) => data ?? Promise.reject("no"));
    const blob = () => new Blob(["contents"]);
    async function* broken() {
      yield "half";
      throw new Error("broken");
    }
    const kept = await queue.add(blob(), { id: "kept" });
    expect(await text(await kept.result())).toBe("contents");
    await queue.add(blob(), { id: "kept" });
    expect(await failure(queue.add([blob(), broken()]))).toMatchObject({ message: "broken" });
    expect(await failure(queue.add(blob(), { lanes: ["unknown"] }))).toBeInstanceOf(RangeError);
    await text(await queue.run(blob(), { id: "a call" }));
    await queue.add(blob(), { delay: 1e9 });
    await queue.clear();
    await until(() => streamFilesIn(store).length === 2);
    await kept.remove();
    await until(() => streamFilesIn(store).length === 0);
  });
});

it("does not fail a job whose stream the store's server is slow to give", async () => {
  let failures = 0;
  class FlakyStore extends MemoryStore {
    async openPartition(index) {
      const partition = await super.openPartition(index);
      const readStream = partition.readStream.bind(partition);
      partition.readStream = async function* (id) {
        const contents = await buffer(readStream(id));
        // Each try gets a little further, in chunks of another size.
        const end = failures < 20 ? 1000 * ++failures : Infinity;
        yield contents.subarray(0, failures);
        yield contents.subarray(failures, end);
        if (end < Infinity) throw new StoreUnavailableError("no answer");
      };
      return partition;
    }
  }
  const manager = await startManager({ store: new FlakyStore() });
  const contents = randomBytes(50_000);
  await startWorker("jobs", async ({ data }) => contents.equals(await buffer(data)), { manager });
  const job = await openClient({ manager })
    .queue("jobs")
    .add(new Blob([contents]));
  expect([await job.result(), failures]).toEqual([true, 20]);
});
