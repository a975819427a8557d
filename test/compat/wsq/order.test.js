// These tests cover the order of a client's calls, and whether events come before or after a
// worker's next task.
import { once } from "node:events";
import { Readable } from "node:stream";
import { describe, expect, it, vi } from "vitest";
import { eventually } from "../../support/wait.js";
import { call, makeClient, memoryBlobs, oldLevel, setUp } from "./support.js";

/** A server whose writes take `delay` milliseconds, and a client that is connected to it. */
async function setUpSlowStore(delay = 5) {
  const db = oldLevel();
  const { batch } = db;
  db.batch = (...args) => setTimeout(() => batch.apply(db, args), delay);
  const parts = await setUp({ dbOptions: { db }, blobStore: memoryBlobs() });
  await once(parts.client, "connect");
  return parts;
}

const idsOf = (tasks) => tasks.map(({ id }) => id);
const list = async (queue, state = "all") => idsOf(await call(queue, state));

describe("a call", () => {
  it.each([
    ["connected", setUpSlowStore],
    ["still connecting", setUp],
  ])("of a client that is %s sees each call before it, and none after it", async (_, prepare) => {
    const { client, queue } = await prepare();
    const first = queue.add(1);
    const lists = [list(queue), call(client, "listQueues")];
    const second = queue.add(2);
    lists.push(list(queue, "waiting"), call(first, "getData"));
    first.remove();
    lists.push(list(queue));
    const [one, two] = [first.id, second.id];
    expect(await Promise.all(lists)).toEqual([[one], [queue], [one, two], 1, [two]]);
  });

  it("sees a retry, and queues a later task behind the retried one", async () => {
    const { server, queue } = await setUpSlowStore();
    const other = makeClient(server);
    other.queue("q").process((_task, done) => done("no"));
    const [task] = await once(queue.add("retried"), "failed");
    await call(other, "close");
    task.retry();
    const failed = list(queue, "failed");
    await call(queue, "add", "later");
    expect(await failed).toEqual([]);
    const order = [];
    queue.process(({ data }, done) => done(void order.push(data)));
    await eventually(() => expect(order).toEqual(["retried", "later"]));
  });

  it("sees what a worker of the same client has just reported", async () => {
    const { queue } = await setUpSlowStore();
    const { id } = queue.add(1);
    const [task, done] = await new Promise((resolve) => queue.process((...args) => resolve(args)));
    task.updateProgress(0.5);
    expect(await call(queue, "active")).toMatchObject([{ progress: 0.5 }]);
    done();
    expect(await Promise.all([list(queue, "active"), list(queue, "completed")])).toEqual([
      [],
      [id],
    ]);
  });

  it("to listQueues sees a queue that was just given a worker", async () => {
    const { client, queue } = await setUpSlowStore();
    queue.process(() => {});
    expect(await call(client, "listQueues")).toEqual([queue]);
  });

  it("that waits for an earlier one sends its data as it was at the call", async () => {
    const { queue } = await setUpSlowStore();
    const data = {};
    const tasks = [1, 2, 3].map((n) => {
      queue.all(() => {});
      const task = queue.add(data);
      data.numbers = [...(data.numbers ?? []), n];
      return task;
    });
    const stored = await Promise.all(tasks.map((task) => call(task, "getData")));
    expect(stored).toEqual([{}, { numbers: [1] }, { numbers: [1, 2] }]);
  });

  it("is answered if close() follows it at once", async () => {
    const { client, queue } = await setUpSlowStore();
    const { id } = queue.add(1);
    const [listed] = await Promise.all([list(queue), call(queue, "add", 2), call(client, "close")]);
    expect(listed).toEqual([id]);
  });

  it("does not wait for an upload that never ends", async () => {
    const { queue } = await setUpSlowStore();
    const stream = new Readable({ read() {} });
    const uploading = call(queue, "add", { stream });
    const { id } = queue.add(1);
    expect(await list(queue)).toEqual([id]);
    stream.destroy(new Error("given up"));
    await expect(uploading).rejects.toThrow("given up");
  });
});

describe("a task's end", () => {
  it("is told before its next attempt starts", async () => {
    const { queue } = await setUpSlowStore();
    const order = [];
    queue.process((_task, done) => done(new Error(String(order.push("attempt")))));
    queue.add(1, { retries: 2 }).on("failed", () => order.push("failed"));
    await eventually(() => expect(order).toHaveLength(6));
    expect(order.join(" ")).toBe("attempt failed attempt failed attempt failed");
  });

  it("is told to the server and to every client before its worker's next task starts", async () => {
    const { server, queue } = await setUpSlowStore();
    const observer = makeClient(server).queue("q");
    await Promise.all([true, false, true].map((succeeds) => call(observer, "add", succeeds)));
    const [own, ...others] = [queue, observer, server].map((emitter) => {
      const log = [];
      for (const name of ["started", "completed", "failed"]) {
        emitter.on(`task ${name}`, () => log.push(name));
      }
      return log;
    });
    queue.process(({ data }, done) => done(own.push("work") && !data));
    await eventually(() => expect([own, ...others].flat()).toHaveLength(21));
    expect(own.join(" ")).toBe("started work completed started work failed started work completed");
    for (const log of others) expect(log).toEqual(own.filter((step) => step !== "work"));
  });

  it("does not use up the next task's timeout while it is being stored", async () => {
    const { queue } = await setUpSlowStore(600);
    const [, next] = [queue.add(1), queue.add(2, { timeout: 400 })];
    await once(next, "added");
    const work = vi.fn((_task, done) => done());
    queue.process(work);
    await Promise.race([once(next, "completed"), once(next, "failed")]);
    expect([next.state, work.mock.calls.length]).toEqual(["completed", 2]);
  });
});
