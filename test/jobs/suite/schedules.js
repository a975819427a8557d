import { Readable } from "node:stream";
import { expect, it } from "vitest";
import { counts, failure, range } from "../../support/jobs.js";

const HOUR = 3_600_000;

export default function (setUp) {
  it("makes a job for each slot, counted from the start, with its data and options", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand({ concurrency: 9 });
    const startAt = Date.now() + 400;
    const times = { every: 20, startAt, endAt: startAt + 45, overlap: "allow", missed: "all" };
    await queue.schedule("tick", {
      ...times,
      data: new Set([1]),
      options: { name: "n", priority: 2 },
    });
    const jobs = (await started.take(3)).map(({ job }) => job);
    expect(jobs.map(({ scheduledAt }) => scheduledAt - startAt)).toEqual([0, 20, 40]);
    const { id, schedule, name, priority, data } = jobs[0];
    expect([id, schedule, name, priority, data]).toEqual([
      `tick@${startAt}`,
      "tick",
      "n",
      2,
      new Set([1]),
    ]);
    expect(await queue.get(id)).toMatchObject({ schedule: "tick", scheduledAt: startAt });
    expect(await queue.schedules()).toMatchObject([
      { name: "tick", every: 20, data, nextAt: undefined, lastAt: startAt + 40, skipped: 0 },
    ]);
  });

  it("keeps one schedule and its next time, however many callers repeat it", async () => {
    const { queue } = setUp();
    const declare = (data) =>
      queue.schedule("poll", { every: HOUR, data, options: { retries: Infinity } });
    await Promise.all(range(5).map(() => declare(1)));
    const first = await queue.schedules();
    expect(first).toHaveLength(1);
    await expect.poll(() => Date.now() > first[0].nextAt - HOUR).toBe(true);
    await declare(1);
    expect(await queue.schedules()).toEqual(first);
    await declare(2);
    expect(await queue.schedules()).toEqual([{ ...first[0], data: 2 }]);
  });

  it("skips slots while the previous job has not ended", async () => {
    const { queue } = setUp();
    await queue.schedule("tick", { every: 5 });
    await expect.poll(async () => (await queue.schedules())[0].skipped).toBeGreaterThan(2);
    expect(await queue.counts()).toEqual(counts({ waiting: 1 }));
    await queue.unschedule("tick");
  });

  it("makes one job after the previous one with overlap: wait", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand({ concurrency: 2 });
    const startAt = Date.now() + 400;
    await queue.schedule("tick", { every: 20, startAt, endAt: startAt + 60, overlap: "wait" });
    const first = await started.next();
    await expect.poll(async () => (await queue.schedules())[0].nextAt).toBeUndefined();
    expect(await queue.counts()).toEqual(counts({ running: 1 }));
    first.resolve();
    expect((await started.next()).job.scheduledAt).toBe(startAt + 60);
  });

  it("makes no more jobs by an old rule, and does not hold the new one back", async () => {
    const { queue } = setUp();
    const latest = async () => (await queue.page({ order: "newest", limit: 1 })).jobs[0]?.name;
    await queue.schedule("tick", { every: 5, options: { name: "old" } });
    await expect.poll(latest).toBe("old");
    await queue.schedule("tick", { every: 7, options: { name: "changed" } });
    await expect.poll(latest).toBe("changed");
    expect([await queue.unschedule("tick"), await queue.unschedule("tick")]).toEqual([true, false]);
    await queue.schedule("tick", { every: 7, options: { name: "again" } });
    await expect.poll(latest).toBe("again");
    await queue.unschedule("tick");
    expect(await queue.counts()).toEqual(counts({ waiting: 3 }));
  });

  it("goes on after its job fails, is removed or is cleared", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand();
    await queue.schedule("tick", { every: 5 });
    (await started.next()).reject(new Error("no"));
    await (await queue.get((await started.next()).job.id)).remove();
    await started.next();
    await queue.clear({ state: "running" });
    expect((await started.next()).job.schedule).toBe("tick");
    await queue.unschedule("tick");
  });

  it.each(
    [
      [{ cron: "0 0 30 2 *" }, "never fires"],
      [
        { cron: "0 3 * * *", timezone: "Mars/Olympus" },
        'IANA time zone, such as "Europe/Oslo"; got "Mars/Olympus"',
      ],
      [{ cron: "61 * * * *" }, "is not valid"],
      [{ cron: "* * *" }, "five fields"],
      [{ cron: "H * * * *" }, "without H"],
      [{ cron: "0H * * * *" }, "without H"],
      [{ cron: "@reboot" }, "one of @yearly"],
      [{ every: 0 }, "every must be a whole number from 1"],
      [{}, "either cron or every"],
      [{ every: 1, timezone: "UTC" }, "timezone applies to cron"],
      [{ cron: "* * * * *", tz: "UTC" }, 'no option "tz"'],
      [{ every: 1, startAt: 9, endAt: 8 }, "no earlier than startAt"],
      [{ every: 1, missed: "never" }, "missed must be one of"],
      [{ every: 1, options: { id: "x" } }, "cannot include id"],
      [{ every: 1, options: { lanes: ["unknown"] } }, "lane"],
      [{ every: 1, data: Readable.from([]) }, "cannot hold a stream"],
    ].map(([options, message]) => ({ options, message })),
  )("refuses a schedule with: $message", async ({ options, message }) => {
    const { queue } = setUp();
    await queue.schedule("kept", { cron: "0 3 29 2 *" });
    const before = await queue.schedules();
    expect((await failure(queue.schedule("kept", options))).message).toContain(message);
    expect(await queue.schedules()).toEqual(before);
  });
}
