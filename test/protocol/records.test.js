// Reads what a manager stores by the tables of docs/protocol.md.
import { expect, it } from "vitest";
import { checkStoreOption, createStore } from "../../dist/store/index.js";
import { failure, openClient, startManager, startWorker } from "../support/jobs.js";
import { temporaryFolder } from "../support/resources.js";
import { fieldsOf, partitionOf, valueOf } from "./wire.js";

async function recordsIn(folder, index) {
  const store = await createStore(checkStoreOption(folder));
  await store.open();
  const partition = await store.openPartition(index);
  const records = new Map();
  for await (const batch of partition.load()) {
    for (const [key, value] of batch) records.set(key, Buffer.from(value));
  }
  await partition.close();
  await store.close();
  return records;
}

function readJob(bytes) {
  const read = fieldsOf(bytes);
  const head = {
    serial: read.f64(),
    priority: read.f64(),
    queue: read.string(),
    id: read.string(),
  };
  return { ...head, options: String(read.block()), data: valueOf(read.block()), rest: read.rest() };
}

function readHistory(bytes) {
  const read = fieldsOf(bytes);
  return {
    ...{ streams: read.strings(), queuedAt: read.f64(), dueAt: read.f64(), renewedAt: read.f64() },
    ...{ finishedAt: read.f64(), progress: read.f64(), failures: read.u32(), losses: read.u32() },
    ...{ hasStarted: read.u8(), ending: read.u8(), read },
  };
}

it("stores jobs, settings, lanes, starts and accepted adds as the page says", async () => {
  const store = temporaryFolder();
  const manager = await startManager({ store });
  const client = openClient({ manager });
  const jobs = client.queue("records");
  const handler = ({ data, attempt }) => (attempt === 1 ? Promise.reject("no") : data + 1);
  const worker = await startWorker("records", handler, { manager });
  await (await jobs.add(1, { id: "completed", retries: Infinity })).result();
  expect(await failure((await jobs.add(2, { id: "threw" })).result())).toBe("no");
  await jobs.lane("paced", { interval: 60_000 });
  expect(await failure(jobs.run(0, { lanes: ["paced"] }))).toBe("no");
  await worker.close();
  await (await jobs.add(3, { id: "cancelled" })).cancel();
  await jobs.add(4, { id: "waiting", priority: 0.5 });
  await jobs.configure({ maxWaiting: Infinity, rate: null });
  await manager.close();

  const records = await recordsIn(store, partitionOf("records"));
  expect(JSON.parse(records.get("qrecords"))).toEqual({
    settings: { maxWaiting: null, rate: false },
    paused: false,
  });
  expect(JSON.parse(records.get('l["records","paced"]'))).toEqual({
    position: 0,
    limits: { concurrency: null, rate: false, interval: 60_000 },
    paused: false,
  });
  expect(JSON.parse(records.get('s["records","paced"]'))).toEqual([[expect.any(Number), 1]]);
  expect(JSON.parse(records.get(`c${client.id}`))).toEqual({
    floor: 4,
    runs: [[1, 4]],
    usedAt: expect.any(Number),
  });

  const keys = [...records.keys()].filter((key) => key.startsWith("j"));
  const stored = keys.map((key) => readJob(records.get(key)));
  expect(stored.map(({ serial }) => `j${serial}`)).toEqual(keys);
  expect(stored).toMatchObject([
    { queue: "records", id: "completed", options: '{"retries":null}', data: 1 },
    { id: "threw", options: "", data: 2 },
    { id: "cancelled", data: 3 },
    { id: "waiting", priority: 0.5, data: 4, rest: Buffer.alloc(0) },
  ]);
  const [completed, threw, cancelled] = stored.slice(0, 3).map(({ rest }) => readHistory(rest));
  expect(completed).toMatchObject({ streams: [], dueAt: 0, failures: 1, losses: 0, ending: 1 });
  expect(completed.finishedAt).toBeGreaterThanOrEqual(Math.floor(stored[0].serial / 1000));
  expect([completed.read.strings(), valueOf(completed.read.block())]).toEqual([[], 2]);
  expect([threw.ending, valueOf(threw.read.block())]).toEqual([2, "no"]);
  expect([cancelled.ending, JSON.parse(cancelled.read.rest()).code]).toEqual([3, "ERR_CANCELLED"]);
});
