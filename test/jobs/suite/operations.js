// What the command and the HTTP API need from a manager.
import { expect, it } from "vitest";
import { applyToMatches } from "../../../dist/operations/bulk-actions.js";
import { groupErrors } from "../../../dist/operations/error-groups.js";
import { countJobs } from "../../../dist/operations/job-scan.js";
import { counts, failure, range } from "../../support/jobs.js";

export default function (setUp) {
  it("gives back the options that a job was added with", async () => {
    const { queue } = setUp();
    const options = { retries: 3, backoff: { delay: 5, factor: 2 }, key: "k", timeout: 3.6e6 };
    const job = await queue.add(1, { ...options, name: "n", group: "g", priority: 2 });
    expect(await job.options()).toEqual(options);
    expect(await (await queue.add(1)).options()).toEqual({});
  });

  it("runs a schedule at once, without moving its next slot", async () => {
    const { queue, work } = setUp();
    await queue.schedule("s", { every: 3.6e6, data: new Set([1]), options: { name: "n" } });
    const before = await queue.schedules();
    const jobs = [await queue.runSchedule("s"), await queue.runSchedule("s")];
    expect(jobs[0]).toMatchObject({ state: "waiting", schedule: "s", name: "n", stored: true });
    expect(await queue.counts()).toEqual(counts({ waiting: 2 }));
    await work(({ data }) => data);
    expect(await jobs[1].result()).toEqual(new Set([1]));
    expect(await queue.schedules()).toEqual(before);
    expect(await failure(queue.runSchedule("other"))).toMatchObject({ code: "ERR_NOT_FOUND" });
  });

  it("groups, counts and retries failed jobs a few at a time, and spares later ones", async () => {
    const { queue, work } = setUp();
    const fail = async (items) => {
      await queue.addAll(items, { name: (n) => `n${n % 2}` });
      const worker = await work(({ data }) => Promise.reject(new Error(`e${data % 3}`)), {
        concurrency: 30,
      });
      await queue.onIdle();
      await worker.close();
    };
    await fail(range(30));
    const { errors } = await groupErrors(queue, { name: "n0" }, Infinity);
    expect(errors.map(({ count }) => count)).toEqual([5, 5, 5]);
    const filter = { state: "failed", name: "n0", errorGroup: "Error: e0" };
    const { count, until } = await countJobs(queue, filter);
    expect(count).toBe(5);

    await fail([36]);
    const changes = [];
    for (let after = 0; after !== undefined;) {
      const part = await applyToMatches(
        queue,
        "retry",
        filter,
        { after, until, maxExamined: 10 },
        () => {},
      );
      changes.push(part.changed);
      after = part.next;
    }
    expect(changes.length).toBeGreaterThan(1);
    expect(await queue.counts()).toEqual(counts({ waiting: 5, failed: 26 }));
  });
}
