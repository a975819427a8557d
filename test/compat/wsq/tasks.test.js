import { EventEmitter, once } from "node:events";
import { PassThrough, Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { Client } from "slotyard/compat/wsq";
import { describe, expect, it, vi } from "vitest";
import { eventually } from "../../support/wait.js";
import { call, makeClient, oldStream, setUp, startServer } from "./support.js";

const TASK_EVENTS = ["added", "queued", "started", "progress", "completed", "failed", "deleted"];
const QUEUE_EVENTS = [...TASK_EVENTS.map((name) => `task ${name}`), "worker started"];

function record(emitter, names) {
  const heard = [];
  for (const name of names) emitter.on(name, () => heard.push(name));
  return heard;
}

const idsOf = async (queue, state) => (await call(queue, state)).map(({ id }) => id);

describe("a task", () => {
  it("goes through its events in order: on itself, its queue, the stream and the server", async () => {
    const { server, client, queue } = await setUp();
    const [onQueue, onServer] = [record(queue, QUEUE_EVENTS), record(server, QUEUE_EVENTS)];
    const stream = [];
    queue.process((task, done) => {
      onQueue.push(`processing ${task.data.n}`);
      task.updateProgress(0.5);
      done();
    });
    await once(queue, "worker added");
    client.getEventStream().on("data", (each) => stream.push(each));
    const task = queue.add({ n: 1 }, { autoremove: true }, () => onQueue.push("callback"));
    expect(task).toBeInstanceOf(EventEmitter);
    expect(task).toMatchObject({ queue: "q", state: "waiting", data: { n: 1 }, retries: 0 });
    expect(task.options).toEqual({ timeout: 60_000, retries: 0, autoremove: true });
    const [onTask, progress] = [record(task, TASK_EVENTS), once(task, "progress")];
    await once(queue, "task deleted");

    const first = ["task added", "task queued"];
    const then = ["task started", "worker started"];
    const last = ["task progress", "task completed", "task deleted"];
    expect(onQueue).toEqual([...first, "callback", ...then, "processing 1", ...last]);
    await eventually(() => expect(onServer).toEqual([...first, ...then, ...last]));
    await eventually(() => expect(stream.map(({ event }) => event)).toEqual(onServer));
    expect(stream[4].args).toEqual([expect.objectContaining({ id: task.id }), 0.5]);
    expect(onTask).toEqual(TASK_EVENTS.filter((name) => name !== "failed"));
    expect(await progress).toEqual([task, 0.5]);
    expect(await call(queue, "all")).toEqual([]);
  });

  it("is listed by its state, without data until getData", async () => {
    const { queue } = await setUp();
    const tasks = ["completed", "failed", "active", "waiting"].map((state) => queue.add(state));
    queue.process(({ data }, done) => data !== "active" && done(data === "failed" && "no good"));
    await Promise.all([once(tasks[1], "failed"), once(tasks[2], "started")]);
    for (const { id, data, state } of tasks) {
      expect([state, await idsOf(queue, data)]).toEqual([data, [id]]);
    }
    const all = await call(queue, "all");
    expect(all.map((task) => task.toJSON())).toEqual(tasks.map((task) => task.toJSON()));
    expect(all[1]).toMatchObject({ error: "no good", retries: 1 });
    expect(all[1]).not.toHaveProperty("data");
    expect([await call(all[1], "getData"), all[1].data]).toEqual(["failed", "failed"]);
  });

  it("is retried at the back, until its retries are spent, and anew by retry()", async () => {
    const { queue } = await setUp();
    const [order, failures] = [[], []];
    const task = queue.add("bad", { retries: 1, autoremove: true });
    task.on("failed", ({ error, retries }, willRetry) =>
      failures.push([error, retries, willRetry]),
    );
    await call(queue, "add", "good");
    queue.process(({ data }, done) => done(order.push(data) && data === "bad" && new Error("no")));
    await eventually(() => expect(failures).toHaveLength(2));
    expect(order).toEqual(["bad", "good", "bad"]);
    await call(task, "retry");
    await eventually(() => expect(failures).toHaveLength(4));
    const round = [
      ["no", 1, true],
      ["no", 2, false],
    ];
    expect(failures).toEqual([...round, ...round]);
    expect(await idsOf(queue, "failed")).toEqual([task.id]);
  });

  it("is retried for ever with -1, also when its worker throws", async () => {
    const { queue } = await setUp();
    queue.process((task, done) => (task.retries < 9 ? task.data.no.such : done()));
    const [task] = await once(queue.add({}, { retries: -1, timeout: -1 }), "completed");
    expect(task.retries).toBe(9);
  });

  it("times out, aborts its worker's task and frees the worker", async () => {
    const { queue } = await setUp();
    const aborted = vi.fn();
    queue.process((task, done) => (task.data ? done() : task.on("abort", aborted)));
    const [slow, next] = [queue.add(0, { timeout: 50 }), queue.add(1)];
    await Promise.all([once(slow, "failed"), once(next, "completed")]);
    expect(slow).toMatchObject({ state: "failed", error: "Timed out." });
    expect(aborted).toHaveBeenCalledOnce();
  });

  it.each(["touch", "updateProgress"])("outlasts its timeout with %s", async (method) => {
    const { queue } = await setUp();
    queue.process((task, done) => {
      const timer = setInterval(() => task[method](70), 20);
      setTimeout(() => done(clearInterval(timer)), 600);
    });
    const task = queue.add(1, { timeout: 400 });
    await Promise.race([once(task, "completed"), once(task, "failed")]);
    expect(task.state).toBe("completed");
  });

  it("can be removed at once, by any client, and is then not found", async () => {
    const { server, queue } = await setUp();
    await call(queue.add("first"), "remove");
    const task = queue.add("second");
    await once(task, "added");
    const [listed, ...others] = await call(makeClient(server).queue("q"), "all");
    await Promise.all([once(task, "deleted"), once(listed, "deleted"), call(listed, "remove")]);
    expect(others).toEqual([]);
    await expect(call(task, "getData")).rejects.toThrow(/has no task/);
    await expect(call(task, "retry")).rejects.toThrow(/has no task/);
  });

  it("names a bad option, and reports data that cannot be sent", async () => {
    const { client, queue } = await setUp();
    expect(() => queue.add(1, { timeout: -2 })).toThrow(/timeout must be/);
    expect(() => queue.add(1, { retries: "2" })).toThrow(/retries must be/);
    expect(() => new Client("localhost:4242")).toThrow(/address must be/);
    await expect(call(queue, "add", { run() {} })).rejects.toThrow(/function/);
    queue.add(Symbol());
    expect((await once(client, "error"))[0].message).toMatch(/symbol/);
  });
});

describe("streams", () => {
  it("may be anywhere in the data, of any age, and can be read again", async () => {
    const { client, queue } = await setUp();
    const results = client.queue("results");
    queue.process(({ data }, done) => {
      results.add({ copy: data.deep[0].fresh.pipe(new PassThrough()), old: data.old }, done);
    });
    const data = { old: oldStream("a", Buffer.from("b")), deep: [{ fresh: Readable.from("cd") }] };
    const task = queue.add(Object.freeze(data));
    await once(task, "completed");
    const { copy, old } = await call((await call(results, "waiting"))[0], "getData");
    expect([await text(old), await text(copy)]).toEqual(["ab", "cd"]);
    expect(await text((await call(task, "getData")).old)).toBe("ab");
  });

  it("are uploaded before the task exists, and a failed one makes none", async () => {
    const { server, queue } = await setUp();
    const stream = new PassThrough();
    const adding = call(queue, "add", { stream });
    stream.write("some");
    expect(await call(queue, "all")).toEqual([]);
    stream.emit("error", new Error("encoder died"));
    await expect(adding).rejects.toThrow("encoder died");
    const early = new PassThrough();
    const offline = call(makeClient(server).queue("q"), "add", early);
    early.emit("error", new Error("before connecting"));
    await expect(offline).rejects.toThrow("before connecting");
    await expect(call(queue, "add", oldStream("a", new Error("old")))).rejects.toThrow("old");
    expect(await call(queue, "all")).toEqual([]);
  });
});

describe("a client", () => {
  it("lists its own queues at once, and the server's with a callback", async () => {
    const { server, client, queue } = await setUp();
    await call(makeClient(server).queue("other"), "add", 1);
    expect(client.listQueues()).toEqual([queue]);
    const [other] = await call(client, "listQueues");
    expect(other).toBe(client.queue("other"));
  });

  it("hears workers come, start and go, and a closed one's task goes back", async () => {
    const { server, queue } = await setUp();
    await call(queue, "all");
    const other = makeClient(server);
    other.queue("q").process(() => {});
    const [worker] = await once(queue, "worker added");
    const task = queue.add(1);
    const [who, what] = await once(queue, "worker started");
    expect([who, what.id]).toEqual([worker, task.id]);
    other.close();
    const [removed] = await Promise.all([once(queue, "worker removed"), once(task, "queued")]);
    expect(removed).toEqual([{ id: worker.id, queue: "q" }]);
    expect(task).toMatchObject({ state: "waiting", retries: 0 });
  });

  it("keeps its calls and its workers from close() until connect()", async () => {
    const { server, client, queue } = await setUp();
    const events = record(client, ["connect", "disconnect"]);
    queue.process((_task, done) => done());
    await Promise.all([once(server, "connection"), once(queue, "worker added")]);
    await call(client, "close");
    const task = queue.add(1);
    expect(await call(makeClient(server).queue("q"), "all")).toEqual([]);
    client.connect();
    await once(task, "completed");
    expect(events).toEqual(["connect", "disconnect", "connect"]);
  });

  it("asks backoff once for each attempt, from 0, until the server is back", async () => {
    const server = await startServer();
    const { port } = server.address();
    const [backoff, onError] = [vi.fn(() => 2), vi.fn()];
    const client = makeClient(server, { backoff }).on("error", onError);
    const queue = client.queue("q");
    queue.process((_task, done) => done());
    await once(queue, "worker added");
    await call(server, "close");
    const task = queue.add(1);
    await eventually(() => expect(backoff.mock.calls.slice(0, 3)).toEqual([[0], [1], [2]]));
    expect(onError.mock.calls[0][0].message).toContain(server.url);
    await Promise.all([once(task, "completed"), startServer({ socketOptions: { port } })]);
  });

  it("by default waits for the square of ten times its tries, up to a minute", async () => {
    const { client } = await setUp();
    expect([0, 1, 3, 100].map(client.options.backoff)).toEqual([0, 100, 900, 60_000]);
  });
});
