import { describe, expect, it } from "vitest";
import { aborted, counts, failure, range } from "../../support/jobs.js";

// Each method resolves once the manager has the job, with a promise of the job's result or error.
const SUBMIT_METHODS = {
  async run(queue, data, options) {
    const outcome = queue.run(data, options).catch((error) => error);
    await queue.counts();
    return { outcome };
  },
  async add(queue, data, options) {
    const job = await queue.add(data, options);
    return { outcome: job.result().catch((error) => error) };
  },
};

const HOUR = 3_600_000;
// Timers, and the wall clock by which a stored job is due, count whole milliseconds.
const ROUNDING = 3;

export default function (setUp) {
  describe.each(Object.keys(SUBMIT_METHODS))("of %s", (way) => {
    async function setUpWay() {
      const all = setUp();
      // A timeout also counts the time to connect, and an `add` that it ends then makes no job.
      await all.queue.counts();
      const submit = (data, options) => SUBMIT_METHODS[way](all.queue, data, options);
      return { ...all, submit, outcomeOf: async (...args) => (await submit(...args)).outcome };
    }

    it("runs the most urgent first, and equals in the order they came", async () => {
      const { submit, work } = await setUpWay();
      const priorities = { a: 0, b: 5, c: -1, d: 0.5, e: 5, f: undefined, g: -1e12, h: Infinity };
      const submitted = await Promise.all(
        Object.entries(priorities).map(([data, priority]) => submit(data, { priority })),
      );
      let order = "";
      await work(({ data, priority }) => (order += data) && priority);
      const seen = await Promise.all(submitted.map(({ outcome }) => outcome));
      expect(order).toBe("hbedafcg");
      expect(seen).toEqual(Object.values(priorities).map((priority) => priority ?? 0));
    });

    it("shows the handler the job's id, or one that is made for it", async () => {
      const { outcomeOf, work } = await setUpWay();
      await work(({ id }) => id);
      expect(await outcomeOf(0, { id: "naïve/🙂" })).toBe("naïve/🙂");
      const made = [await outcomeOf(), await outcomeOf()];
      expect(new Set(["", ...made]).size).toBe(3);
    });

    it("delays a job, which holds no slot meanwhile", async () => {
      const { queue, submit, outcomeOf, work } = await setUpWay();
      await work(() => performance.now());
      await submit("next month", { delay: 30 * 24 * HOUR, timeout: 31 * 24 * HOUR, priority: 1 });
      const before = performance.now();
      expect((await outcomeOf("soon", { delay: 40 })) - before).toBeGreaterThan(40 - ROUNDING);
      expect(await queue.counts()).toMatchObject({ delayed: 1, waiting: 0, running: 0 });
    });

    it("times out a job that waits or is delayed, and does not retry it", async () => {
      const { queue, outcomeOf } = await setUpWay();
      const outcomes = await Promise.all([
        outcomeOf(0, { timeout: 20, retries: 5 }),
        outcomeOf(0, { timeout: 20, delay: HOUR }),
        outcomeOf(0, { waitTimeout: 20, retries: 5 }),
      ]);
      const codes = outcomes.map(({ code }) => code);
      expect(codes).toEqual(["ERR_TIMEOUT", "ERR_TIMEOUT", "ERR_WAIT_TIMEOUT"]);
      expect((await queue.info()).totals.retried).toBe(0);
    });

    it("aborts a running job at its timeout, which its waitTimeout no longer does", async () => {
      const { queue, outcomeOf, workByHand } = await setUpWay();
      const { started } = await workByHand();
      // A job that times out before reaching its worker proves nothing, so retry with more time.
      for (let waitTimeout = 40; started.all.length === 0; waitTimeout *= 2) {
        await outcomeOf(0, { waitTimeout, timeout: 2 * waitTimeout });
      }
      const { job } = await started.next();
      expect(await aborted(job.signal)).toMatchObject({ code: "ERR_TIMEOUT" });
      expect(await queue.info()).toMatchObject({ busySlots: 0 });
    });

    it.each([
      ["runTimeout", "ERR_RUN_TIMEOUT"],
      ["stallTimeout", "ERR_STALLED"],
    ])("ends each attempt at its %s, and retries it", async (option, code) => {
      const { outcomeOf, workByHand } = await setUpWay();
      const { started } = await workByHand();
      expect(await outcomeOf(0, { [option]: 15, retries: 1 })).toMatchObject({ code });
      for (const [index, { job }] of (await started.take(2)).entries()) {
        expect([job.attempt, (await aborted(job.signal)).code]).toEqual([index + 1, code]);
      }
    });

    it("retries a handler's error until it succeeds or the retries are spent", async () => {
      const { outcomeOf, work } = await setUpWay();
      await work(({ data, attempt }) => (attempt < data ? Promise.reject(`no ${attempt}`) : "yes"));
      expect(await outcomeOf(2)).toBe("no 1");
      expect(await outcomeOf(4, { retries: 2 })).toBe("no 3");
      expect(await outcomeOf(3, { retries: 2 })).toBe("yes");
      expect(await outcomeOf(9, { retries: Infinity })).toBe("yes");
    });

    it("puts a retry at the back of its priority", async () => {
      const { submit, work } = await setUpWay();
      await submit("a", { retries: 1, priority: 1 });
      await submit("b", { priority: 1 });
      const { outcome } = await submit("c");
      let order = "";
      await work(({ data }) => ((order += data) === "a" ? Promise.reject(new Error()) : order));
      expect(await outcome).toBe("abac");
    });

    it("waits longer before each retry", async () => {
      const { outcomeOf, work } = await setUpWay();
      const times = [];
      await work(() => Promise.reject(times.push(performance.now())));
      expect(await outcomeOf(0, { retries: 2, backoff: { delay: 15, factor: 3 } })).toBe(3);
      expect(times[1] - times[0]).toBeGreaterThan(15 - ROUNDING);
      expect(times[2] - times[1]).toBeGreaterThan(45 - ROUNDING);
    });

    it("shares one outcome among jobs with a key, for as long as its work lasts", async () => {
      const { submit, workByHand } = await setUpWay();
      const jobsWithKey = [
        await submit("first", { key: "k" }),
        await submit("waits", { key: "k" }),
      ];
      const { started } = await workByHand({ concurrency: 5 });
      const first = await started.next();
      jobsWithKey.push(await submit("runs", { key: "k" }));
      first.resolve("shared");
      for (const { outcome } of jobsWithKey) expect(await outcome).toBe("shared");
      await submit("later", { key: "k" });
      expect([first.data, (await started.next()).data]).toEqual(["first", "later"]);
    });

    it("refuses an unknown lane, and a signal that has aborted", async () => {
      const { queue } = await setUpWay();
      await expect(queue[way](0, { lanes: ["nowhere"] })).rejects.toThrow(/nowhere/);
      expect(await failure(queue[way](0, { signal: AbortSignal.abort("no") }))).toBe("no");
      expect(await queue.counts()).toEqual(counts());
    });

    it.each([
      [{ maxWaiting: 2 }, /maxWaiting is 2/],
      [{ maxWaitingBytes: 2500 }, /maxWaitingBytes is 2500/],
    ])("is refused past a backlog of %o, until there is room", async (settings, message) => {
      const { queue, submit, outcomeOf, work } = await setUpWay();
      await queue.configure(settings);
      const data = Buffer.alloc(1000);
      await submit(data, { delay: HOUR });
      const { outcome } = await submit(data);
      const refusal = await failure(queue[way](data));
      expect(refusal).toMatchObject({ code: "ERR_FULL", message: expect.stringMatching(message) });
      await work(() => "done");
      expect([await outcome, await outcomeOf(data)]).toEqual(["done", "done"]);
    });
  });

  it("keeps a job alive past its stallTimeout while it reports", async () => {
    const { queue, work } = setUp();
    await work(async (job) => {
      for (const end = performance.now() + job.data; performance.now() < end; job.touch()) {
        await queue.counts();
      }
      return "done";
    });
    // A pause of this whole process is a stall too, so a retry may be needed.
    expect(await queue.run(200, { stallTimeout: 100, retries: 20 })).toBe("done");
  });

  it("cancels a call with its signal's reason, waiting or running", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand();
    const controllers = range(2).map(() => new AbortController());
    const [running, waiting] = controllers.map(({ signal }) => failure(queue.run(0, { signal })));
    const { job } = await started.next();
    controllers[1].abort("waiting");
    controllers[0].abort("running");
    expect([await running, await waiting]).toEqual(["running", "waiting"]);
    expect(await aborted(job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
    expect(await queue.counts()).toEqual(counts());
    expect(started.all).toHaveLength(1);
  });

  it("obeys an add's signal only until the add resolves", async () => {
    const { queue, client } = setUp();
    const [early, late] = [new AbortController(), new AbortController()];
    const kept = await queue.add("kept", { signal: late.signal });
    late.abort();
    const dropped = failure(queue.add("dropped", { signal: early.signal }));
    early.abort("too soon");
    expect(await dropped).toBe("too soon");
    await queue.pause();
    await queue.resume();
    const { jobs } = await client.queue(queue.name).page();
    expect(jobs).toMatchObject([{ id: kept.id, state: "waiting" }]);
  });

  it("cancels shared work only when the last job with its key is cancelled", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand();
    const [first, second] = await queue.addAll([1, 2], { key: "k" });
    const { job } = await started.next();
    await first.cancel();
    expect(await queue.info()).toMatchObject({ busySlots: 1, counts: { running: 1, failed: 1 } });
    await second.cancel();
    expect(await aborted(job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
  });

  it("runs shared work at the highest priority of its jobs, and each job keeps its own", async () => {
    const { queue, work } = setUp();
    const primary = await queue.add("shared", { key: "k" });
    const other = await queue.add("other", { priority: 1 });
    await queue.add("duplicate", { key: "k", priority: 2 });
    expect(await queue.get(primary.id)).toMatchObject({ priority: 0 });
    const order = [];
    await work(({ data }) => order.push(data));
    await other.result();
    expect(order).toEqual(["shared", "other"]);
  });

  it("keeps the keys of run and add apart", async () => {
    const { queue, work } = setUp();
    const stored = await queue.add("stored", { key: "k" });
    const called = queue.run("called", { key: "k" });
    await queue.counts();
    await work(({ data }) => data);
    expect([await stored.result(), await called]).toEqual(["stored", "called"]);
  });
}
