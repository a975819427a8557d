import { expect, it } from "vitest";
import { aborted, counts, recordEvents } from "../../support/jobs.js";

const HOUR = 3_600_000;

export default function (setUp) {
  it("delays a released job, and gives its slot to the next", async () => {
    const { queue, workByHand } = setUp();
    const events = await recordEvents(queue);
    const { started } = await workByHand();
    const [{ id }] = await queue.addAll(["not ready", "next"]);
    const { job } = await started.next();
    const before = Date.now();
    job.release({ delay: HOUR });
    expect(await aborted(job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
    expect((await started.next()).data).toBe("next");
    const event = await events.next(({ type }) => type === "waiting");
    expect(event.job).toMatchObject({ id, state: "delayed", failures: 0 });
    expect(event.job.dueAt).toBeGreaterThanOrEqual(before + HOUR);
    expect(await queue.counts()).toEqual(counts({ delayed: 1, running: 1 }));
  });

  it.each(["run", "add"])(
    "starts a job of %s again after its delay, with no retry counted",
    async (method) => {
      const { queue, work } = setUp();
      const starts = [];
      await work((job) => {
        starts.push(Date.now());
        return starts.length === 1 ? job.release({ delay: 40 }) : job.attempt;
      });
      const attempt = method === "run" ? queue.run() : (await queue.add()).result();
      expect(await attempt).toBe(1);
      expect(starts[1] - starts[0]).toBeGreaterThanOrEqual(39);
    },
  );

  it("keeps the job when its release has a bad delay, and ignores what is not options", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand();
    await queue.add();
    const { job } = await started.next();
    expect(() => job.release({ delay: -1 })).toThrow(/^delay must be a finite number/);
    expect(job.signal.aborted).toBe(false);
    job.release(Object.assign(new Error("passed by catch"), { delay: HOUR }));
    expect((await started.next()).job.attempt).toBe(1);
  });
}
