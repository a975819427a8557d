import { once } from "node:events";
import { expect, it, onTestFinished } from "vitest";
import { Inbox, freshName, range, recordEvents } from "../../support/jobs.js";

const typeIs = (wanted) => (event) => event.type === wanted;
const JOB_EVENTS = ["waiting", "started", "progress", "retrying", "completed", "failed", "removed"];

/** Records each event of a stored job, as `[name, the job's state at the time, ...arguments]`. */
function listenTo(job) {
  const received = new Inbox();
  for (const type of JOB_EVENTS)
    job.on(type, (...args) => received.push([type, job.state, ...args]));
  return received;
}

function failOnce({ attempt, progress }) {
  if (attempt === 1) throw "once";
  progress(0.5);
}

export default function (setUp) {
  it("emits each state change to a job's listeners, and keeps its fields current", async () => {
    const { queue, work } = setUp();
    const job = await queue.add(0, { retries: 1, backoff: 1 });
    const received = listenTo(job);
    await queue.counts();
    await work(failOnce);
    expect(await received.take(6)).toEqual([
      ["started", "running"],
      ["retrying", "delayed", "once"],
      ["waiting", "waiting"],
      ["started", "running"],
      ["progress", "running", 0.5],
      ["completed", "completed"],
    ]);
    expect(job).toMatchObject({ failures: 1, error: undefined, finishedAt: expect.any(Number) });
  });

  it("tells a job's listeners of a failure, a retry by hand and a removal", async () => {
    const { queue } = setUp();
    const job = await queue.add();
    const received = listenTo(job);
    for (const change of ["cancel", "retry", "remove"]) await job[change]();
    expect(await received.take(3)).toMatchObject([
      ["failed", "failed", { code: "ERR_CANCELLED" }],
      ["waiting", "waiting"],
      ["removed", "waiting"],
    ]);
  });

  it("tells a listener that comes late how the job ended", async () => {
    const { queue, work } = setUp();
    await work(({ data }) => data && Promise.reject(data));
    const jobs = [queue.add(), queue.add(0, { removeOnComplete: true }), queue.add("no")];
    const [kept, deleted, failed] = await Promise.all(jobs);
    await expect(failed.result()).rejects.toBe("no");
    await Promise.all([once(kept, "completed"), once(deleted, "completed")]);
    expect(await once(failed, "failed")).toEqual(["no"]);
    await failed.remove();
    await once(failed, "removed");
  });

  it("tells a stored job's listeners nothing of a call with the same id", async () => {
    const { queue, work } = setUp();
    const job = await queue.add(0, { id: "same", delay: 3_600_000 });
    const received = listenTo(job);
    await work(() => {});
    await queue.run(0, { id: "same" });
    await job.remove();
    expect(await received.next()).toEqual(["removed", "delayed"]);
  });

  it("gives a queue's events in order, and none of another queue's", async () => {
    const { client, queue, name, work } = setUp();
    const events = await recordEvents(queue);
    await client.queue(freshName()).add();
    await queue.pause();
    const worker = await work(failOnce);
    const job = await queue.add(0, { retries: 1, removeOnComplete: true });
    await queue.resume();
    await job.result();
    await expect(queue.run(0, { id: "call" })).rejects.toBe("once");
    await worker.close();
    await events.next(typeIs("workerLeft"));
    const typesOf = (id) => events.all.filter((event) => event.id === id).map(({ type }) => type);
    expect(typesOf(undefined)).toEqual(["paused", "workerJoined", "resumed", "workerLeft"]);
    expect(typesOf(job.id).join(" ")).toBe(
      "added started retrying started progress completed removed",
    );
    expect(typesOf("call")).toEqual(["added", "started", "failed"]);
    expect(events.all.find(typeIs("failed")).job).toMatchObject({ stored: false, error: "once" });
    expect(events.all.find(typeIs("started")).job).toMatchObject({ worker: worker.id });
    expect(new Set(events.all.map((event) => event.queue))).toEqual(new Set([name]));
  });

  it("gives a client the events of every queue", async () => {
    const { client } = setUp();
    const events = await recordEvents(client);
    const names = range(6).map(freshName);
    await Promise.all(names.map((name) => client.queue(name).add()));
    const received = [];
    while (received.length < names.length)
      received.push((await events.next(typeIs("added"))).queue);
    expect(received.sort()).toEqual(names.sort());
  });

  it("emits events on the manager, from the moment that it has a listener", async () => {
    const { manager, queue, name, work } = setUp();
    const events = new Inbox();
    const listener = (event) => event.queue === name && events.push(event);
    for (const type of ["workerJoined", "added", "completed"]) {
      manager.on(type, listener);
      onTestFinished(() => manager.off(type, listener));
    }
    await queue.add();
    await work(() => {});
    await events.next(typeIs("completed"));
    expect(events.all.map(({ type }) => type)).toEqual(["added", "workerJoined", "completed"]);
  });

  it("ends a loop over events when its signal aborts, or it or its client is closed", async () => {
    const { client, queue } = setUp();
    const controller = new AbortController();
    const streams = [queue.events({ signal: controller.signal }), queue.events(), client.events()];
    await Promise.all(streams.map(({ ready }) => ready));
    const nexts = Promise.allSettled(streams.map((events) => events.next()));
    controller.abort("enough");
    await streams[1][Symbol.asyncDispose]();
    await client.close();
    const done = { value: { done: true } };
    expect(await nexts).toMatchObject([{ reason: "enough" }, done, done]);
  });
}
