import { expect, it } from "vitest";
import { counts, failure, range } from "../../support/jobs.js";

export default function (setUp) {
  /** Two jobs that share a key, at priorities 0 and 10, and a third at 5. */
  async function withSharedWork() {
    const { queue, work } = setUp();
    const routine = await queue.add("shared", { key: "k" });
    const urgent = await queue.add("ignored", { key: "k", priority: 10 });
    await queue.add("middle", { priority: 5 });
    const first = () => new Promise((resolve) => void work(({ data }) => resolve(data)));
    return { routine, urgent, first };
  }

  it("keeps shared work at its highest priority when another job with the key is changed", async () => {
    const { routine, first } = await withSharedWork();
    await routine.setPriority(1);
    expect(await first()).toBe("shared");
  });

  it("lowers shared work only to the next highest priority among its jobs", async () => {
    const { routine, urgent, first } = await withSharedWork();
    await routine.setPriority(6);
    await urgent.setPriority(-1);
    expect(await first()).toBe("shared");
  });

  it.each(["cancel", "remove"])("lowers shared work after %s of its urgent job", async (end) => {
    const { urgent, first } = await withSharedWork();
    await urgent[end]();
    expect(await first()).toBe("middle");
  });

  it("starts as many of a batch with waitTimeout 0 as there are idle slots, urgent first", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand({ concurrency: 3 });
    const jobs = await queue.addAll(range(5), { waitTimeout: 0, priority: (n) => n });
    for (const job of jobs.slice(0, 2)) {
      expect(await failure(job.result())).toMatchObject({ code: "ERR_WAIT_TIMEOUT" });
    }
    expect(await queue.counts()).toEqual(counts({ running: 3, failed: 2 }));
    expect((await started.take(3)).map(({ data }) => data)).toEqual([4, 3, 2]);
  });

  it("runs calls with waitTimeout 0 from a client that has yet to connect", async () => {
    const { queue, work } = setUp();
    await work(() => "ran", { concurrency: 2 });
    const ends = await queue.runAll(range(2), { waitTimeout: 0 });
    expect(ends.map(({ value, reason }) => value ?? reason.code)).toEqual(["ran", "ran"]);
  });
}
