import { expect, it } from "vitest";
import { aborted, counts, failure, range, until } from "../../support/jobs.js";

const HOUR = 3_600_000;

async function idsIn(jobs) {
  const ids = [];
  for await (const { id } of jobs) ids.push(id);
  return ids;
}

export default function (setUp) {
  /** A queue with one job in each state, whose id is that state. */
  async function withEveryState() {
    const all = setUp();
    const { queue } = all;
    const worker = await all.workByHand();
    const ids = ["completed", "failed", "running", "waiting"];
    const jobs = await queue.addAll(ids, { id: String });
    await queue.add("delayed", { id: "delayed", delay: HOUR });
    (await worker.started.next()).resolve("result");
    (await worker.started.next()).reject(new Error("broken"));
    expect(await failure(jobs[1].result())).toMatchObject({ message: "broken" });
    return { ...all, worker, running: await worker.started.next() };
  }

  it("describes a job in each state", async () => {
    const before = Date.now();
    const { queue, name, worker, running } = await withEveryState();
    const since = (time) => expect.toSatisfy((t) => t >= time && t <= time + 60_000);
    const common = { queue: name, stored: true, priority: 0, createdAt: since(before) };
    const expected = {
      delayed: { dueAt: since(before + HOUR), finishedAt: undefined },
      waiting: { dueAt: undefined, worker: undefined, failures: 0, error: undefined },
      running: { worker: worker.id, progress: 0.5 },
      completed: { finishedAt: since(before), error: undefined, failures: 0 },
      failed: { finishedAt: since(before), error: new Error("broken"), failures: 1 },
    };
    running.job.progress(0.5);
    await until(async () => (await queue.get("running")).progress > 0);
    for (const [state, fields] of Object.entries(expected)) {
      const job = await queue.get(state);
      expect(job).toMatchObject({ ...common, id: state, state, ...fields });
      expect(await job.data()).toBe(state);
      expect(await idsIn(queue.list({ state }))).toEqual([state]);
    }
    expect(Object.values(await queue.counts())).toEqual([1, 1, 1, 1, 1]);
    expect(await queue.get("unknown")).toBeUndefined();
  });

  it("gives the result of a job that ended before anyone asked", async () => {
    const { queue } = await withEveryState();
    expect(await (await queue.get("completed")).result()).toBe("result");
    await expect(queue.result("failed")).rejects.toThrow("broken");
    await expect(queue.result("unknown")).rejects.toMatchObject({ code: "ERR_NOT_FOUND" });
  });

  it("returns the job that has an id already, in any state, and changes nothing", async () => {
    const { queue } = await withEveryState();
    const ids = ["completed", "failed", "running", "waiting", "delayed"];
    const jobs = await queue.addAll([...ids, "new", "new"], { id: String, priority: 7 });
    expect(jobs.map(({ state }) => state)).toEqual([...ids, "waiting", "waiting"]);
    expect(jobs.map(({ priority }) => priority)).toEqual([0, 0, 0, 0, 0, 7, 7]);
    expect(await (await queue.add("other", { id: "waiting" })).data()).toBe("waiting");
    expect(await idsIn(queue.list())).toEqual([...ids, "new"]);
  });

  it("stores all of an addAll or none", async () => {
    const { queue, maxPayloadBytes } = setUp();
    await queue.configure({ maxWaiting: 3 });
    await expect(queue.addAll(range(4))).rejects.toMatchObject({ code: "ERR_FULL" });
    await expect(queue.addAll([1, Symbol()])).rejects.toThrow(TypeError);
    const large = Buffer.alloc(maxPayloadBytes + 1);
    await expect(queue.addAll([1, large])).rejects.toMatchObject({ code: "ERR_TOO_LARGE" });
    expect(await queue.addAll([])).toEqual([]);
    expect(await queue.counts()).toEqual(counts());
    expect(await queue.addAll(range(3))).toHaveLength(3);
  });

  it("lists more jobs than a frame or a page holds, either way round", async () => {
    const { queue } = setUp();
    const ids = await idsIn(await queue.addAll(range(600).map(() => Buffer.alloc(500))));
    expect(await idsIn(queue.list())).toEqual(ids);
    expect(await idsIn(queue.list({ order: "newest" }))).toEqual(ids.toReversed());
    await queue.clear();
  });

  it("goes on to the next page though the jobs of the last are gone", async () => {
    const { queue } = setUp();
    await queue.addAll(range(4), { id: String });
    const first = await queue.page({ limit: 2 });
    await Promise.all(first.jobs.map((job) => job.remove()));
    const second = await queue.page({ limit: 2, after: first.next });
    expect([await idsIn(second.jobs), second.next]).toEqual([["2", "3"], undefined]);
  });

  it("cancels a job in any live state, and leaves one that has ended", async () => {
    const { queue, running } = await withEveryState();
    for (const id of ["delayed", "waiting", "running"]) {
      const job = await queue.get(id);
      const outcome = failure(job.result());
      expect(await job.cancel()).toBe(true);
      expect(await outcome).toMatchObject({ code: "ERR_CANCELLED" });
    }
    expect(await aborted(running.job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
    expect(await (await queue.get("completed")).cancel()).toBe(false);
    expect(await queue.counts()).toEqual(counts({ completed: 1, failed: 4 }));
  });

  it("removes a job in any state, and rejects whoever awaits it", async () => {
    const { queue, running } = await withEveryState();
    for (const id of ["delayed", "waiting", "running", "completed", "failed"]) {
      const job = await queue.get(id);
      const outcome = job.result().catch((error) => error.code ?? error.message);
      expect([await job.remove(), await job.remove()]).toEqual([true, false]);
      expect(await outcome).toBe({ completed: "result", failed: "broken" }[id] ?? "ERR_NOT_FOUND");
      for (const call of [job.result(), job.data(), job.cancel(), job.retry()].map(failure)) {
        expect(await call).toMatchObject({ code: "ERR_NOT_FOUND" });
      }
    }
    await aborted(running.job.signal);
    expect(await queue.counts()).toEqual(counts());
    expect(await (await queue.add("anew", { id: "failed" })).data()).toBe("anew");
  });

  it("ends a wait for a result with its signal, and leaves the job", async () => {
    const { queue } = setUp();
    const controller = new AbortController();
    const outcome = failure((await queue.add()).result({ signal: controller.signal }));
    controller.abort("enough");
    expect(await outcome).toBe("enough");
    expect(await queue.counts()).toEqual(counts({ waiting: 1 }));
  });

  it("retries a failed job by hand with its retries as new, and no other", async () => {
    const { queue, work } = setUp();
    const attempts = [];
    await work(({ attempt }) => (attempts.push(attempt) < 4 ? Promise.reject("no") : "yes"));
    const job = await queue.add(0, { retries: 1 });
    expect(await failure(job.result())).toBe("no");
    await job.retry();
    expect(await job.result()).toBe("yes");
    expect(attempts).toEqual([1, 2, 1, 2]);
    await expect(job.retry()).rejects.toMatchObject({ code: "ERR_WRONG_STATE" });
    expect(await queue.counts()).toEqual(counts({ completed: 1 }));
  });

  it("moves a job to the back of its new priority", async () => {
    const { queue, work } = setUp();
    const [a, , , d] = await queue.addAll([..."abcd"], { priority: (_, i) => Number(i === 2) });
    await d.setPriority(1);
    await a.setPriority(-1);
    expect([d.priority, (await queue.get(d.id)).priority]).toEqual([1, 1]);
    let order = "";
    await work(({ data }) => (order += data));
    expect(await a.result()).toBe("cdba");
  });

  it("clears what is delayed and waiting, calls included, or the states that are named", async () => {
    const { queue } = await withEveryState();
    const call = failure(queue.run());
    expect(await queue.clear()).toBe(3);
    expect(await call).toMatchObject({ code: "ERR_CANCELLED" });
    expect(await queue.clear({ state: "failed" })).toBe(1);
    expect(await idsIn(queue.list())).toEqual(["completed", "running"]);
  });

  it("keeps the newest completed jobs up to a count and an age, and every failed one", async () => {
    const { queue, work } = setUp();
    await queue.configure({ maxCompleted: 2 });
    const jobs = await queue.addAll(range(6), { id: String });
    const outcomes = Promise.allSettled(jobs.map((job) => job.result()));
    await work(({ data }) => data || Promise.reject(new Error()));
    expect((await outcomes).map(({ value }) => value)).toEqual([undefined, 1, 2, 3, 4, 5]);
    await expect.poll(() => idsIn(queue.list())).toEqual(["0", "4", "5"]);
    await queue.configure({ maxCompletedAge: 30 });
    expect(await (await queue.add(1)).result()).toBe(1);
    await until(async () => (await queue.counts()).completed === 0);
    expect(await idsIn(queue.list())).toEqual(["0"]);
  });

  it("keeps the newest failed jobs up to a count and an age, and every completed one", async () => {
    const { queue, work } = setUp();
    await queue.configure({ maxFailed: 2 });
    const jobs = await queue.addAll(range(6), { id: String });
    const outcomes = Promise.allSettled(jobs.map((job) => job.result()));
    await work(({ data }) => data && Promise.reject(data));
    expect((await outcomes).map(({ reason }) => reason)).toEqual([undefined, 1, 2, 3, 4, 5]);
    await expect.poll(() => idsIn(queue.list())).toEqual(["0", "4", "5"]);
    await jobs[4].retry();
    expect(await failure(jobs[4].result())).toBe(4);
    await queue.configure({ maxFailed: 1 });
    expect(await idsIn(queue.list())).toEqual(["0", "4"]);
    await queue.configure({ maxFailedAge: 30 });
    await until(async () => (await queue.counts()).failed === 0);
    expect(await idsIn(queue.list())).toEqual(["0"]);
  });

  it("still returns an error that is requested just after maxFailed deleted it", async () => {
    const { queue, work } = setUp();
    await queue.configure({ maxFailed: 0 });
    await work(() => Promise.reject("no"));
    const job = await queue.add(0);
    await until(async () => !(await queue.get(job.id)));
    expect(await failure(job.result())).toBe("no");
    expect(await queue.counts()).toEqual(counts());
  });

  it.each([
    [{ removeOnComplete: true }, {}],
    [{}, { maxCompleted: 0 }],
    [{}, { maxCompletedAge: 0 }],
  ])(
    "still returns a result that is requested just after %j %j deleted it",
    async (options, settings) => {
      const { queue, work } = setUp();
      await queue.configure(settings);
      await work(() => "result");
      const job = await queue.add(0, options);
      await until(async () => !(await queue.get(job.id)));
      expect(await job.result()).toBe("result");
      expect(await queue.counts()).toEqual(counts());
    },
  );
}
