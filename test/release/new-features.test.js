// A peer or a manager of the release never silently does less than a newer one was asked for.
import { FatalError } from "slotyard";
import { expect, it } from "vitest";
import { failure } from "../support/jobs.js";
import { suspended } from "../support/workflows.js";
import { HOUR, forkManager, openClient, startWorker } from "./support.js";
import { describeWithRelease, release, today } from "./versions.js";

describeWithRelease("with a manager of the release", () => {
  it("refuses each call that needs something newer", async () => {
    const { url } = await forkManager(release);
    const queue = openClient(today, { url }).queue("jobs");
    const [job, lane] = [await queue.add(0), await queue.lane("a")];
    const calls = {
      name: () => queue.add(0, { name: "a" }),
      at: () => queue.run(0, { at: 1 }),
      filter: () => queue.page({ name: "a" }),
      next: () => queue.page({ order: "next" }),
      group: () => queue.add(0, { group: "a" }),
      debounce: () => queue.add(0, { key: "a", debounce: 0 }),
      limits: () => queue.configure({ groups: { ordered: true } }),
      pause: () => queue.group("a").pause(),
      after: () => queue.add(0, { after: [job] }),
      notify: () => job.notify("a"),
      steps: () => job.steps(),
      promote: () => job.promote(),
      logs: () => job.logs(),
      attempts: () => job.attempts(),
      idle: () => queue.onIdle(),
      destroy: () => queue.destroy(),
      lane: () => lane.remove(),
      schedule: () => queue.schedule("a", { every: HOUR }),
    };
    for (const [name, call] of Object.entries(calls))
      expect(await failure(call()), name).toMatchObject({ code: "ERR_UNSUPPORTED" });
    expect(await queue.counts()).toMatchObject({ waiting: 1 });
  });

  it("fails an attempt that needs something newer, and runs batches", async () => {
    const { url } = await forkManager(release);
    const client = openClient(today, { url });
    const actions = {
      log: (job) => job.log("text"),
      hold: (job) => job.release({ delay: 1, hold: "queue" }),
      step: (job) => job.step("a", () => 0),
      fatal: () => Promise.reject(new FatalError("no")),
    };
    await startWorker(today, "jobs", (job) => actions[job.data](job), { url });
    for (const job of await client.queue("jobs").addAll(Object.keys(actions)))
      expect(await failure(job.result())).toMatchObject({ code: "ERR_UNSUPPORTED" });
    const batch = { size: 2, wait: HOUR };
    await startWorker(today, "pairs", (jobs) => jobs.map(() => jobs.length), { url, batch });
    expect(await client.queue("pairs").runAll([0, 0])).toMatchObject([{ value: 2 }, { value: 2 }]);
  });
});

describeWithRelease("with a worker of the release", () => {
  it("keeps a job that has steps for a worker that can go on from them", async () => {
    const { url } = await forkManager(today);
    const queue = openClient(today, { url }).queue("jobs");
    const handler = (job) => job.waitFor("go");
    const first = await startWorker(today, "jobs", handler, { url });
    const job = await queue.add(0);
    await suspended(queue, job, "notification");
    await first.close();
    await startWorker(release, "jobs", () => "release", { url });
    await job.notify("go", "today");
    expect(await queue.run(0)).toBe("release");
    await startWorker(today, "jobs", handler, { url });
    expect(await job.result()).toBe("today");
  });

  it("keeps a named job for a worker that can see the name", async () => {
    const { url } = await forkManager(today);
    const queue = openClient(today, { url }).queue("jobs");
    await startWorker(release, "jobs", () => "release", { url });
    const named = await queue.add(0, { name: "a" });
    expect(await queue.run(0)).toBe("release");
    await startWorker(today, "jobs", () => "today", { url });
    expect(await named.result()).toBe("today");
  });
});
