import { describe, expect, it } from "vitest";
import { counts, freshName, range, startWorker, until } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { CONTROL, UNSAFE_TEXT, jsonLines, oneLineError, sharedManager } from "../support.js";

const shared = sharedManager();

/** A queue that nothing has used, and `run(command, ...rest)`, which runs a command on it. */
function setUp() {
  const queue = shared.client.queue(freshName());
  return {
    queue,
    run: (command, ...rest) => shared.cli([command, queue.name, ...rest]),
    work: (handler) =>
      startWorker(queue.name, handler, { url: shared.env.SLOTYARD_URL, concurrency: 9 }),
  };
}

const printed = (pattern) => ({ code: 0, stdout: expect.stringMatching(pattern), stderr: "" });

describe("failed jobs", () => {
  it("are counted by error, and retried by a filter", async () => {
    const { queue, run, work } = setUp();
    await queue.addAll(range(12), { name: (n) => (n < 6 ? "a" : "b") });
    const worker = await work(({ data }) => {
      throw new Error(data % 3 ? `no user ${5000 + data}` : `Timeout ${UNSAFE_TEXT}`);
    });
    await queue.onIdle();
    await worker.close();

    const [errors, dryRun, listed] = await Promise.all([
      run("errors"),
      run("retry", "--error", "timeout", "--dry-run"),
      run("jobs", "--error", "timeout", "--name", "b", "--json"),
    ]);
    expect(errors).toMatchObject(printed(/\n +8 .* Error: no user #\n +4 .* Error: Timeout a/));
    expect(errors.stdout).not.toMatch(CONTROL);
    expect(dryRun).toMatchObject(printed(/^would retry 4 jobs\n$/));
    expect(jsonLines(listed.stdout)).toMatchObject([{ name: "b" }, { name: "b" }]);
    expect(await queue.counts()).toEqual(counts({ failed: 12 }));

    const retried = await run("retry", "--error-group", "Error: no user #", "--name", "a");
    expect(retried).toMatchObject(printed(/^retried 4 jobs\n$/));
    const { jobs } = await queue.page({ order: "next" });
    expect(await Promise.all(jobs.map((job) => job.data()))).toEqual([1, 2, 4, 5]);
  });
});

describe("one job", () => {
  it("is found, shown with its steps, notified and read", async () => {
    const { queue, run, work } = setUp();
    const id = `order-of-${queue.name}`;
    const other = await shared.client.queue(freshName()).add(1);
    await other.cancel();
    const after = JSON.stringify({ queue: other.queue, id: other.id });
    await run("add", "1", "--id", id, "--after", after, "--after-failure", "run", "--retries", "2");
    await work(async (job) => {
      await job.step("charge", () => (job.log(UNSAFE_TEXT), 42));
      return job.waitFor("approved");
    });
    await until(async () => (await queue.get(id)).waitingFor === "notification");

    const [found, shown, logs] = await Promise.all([
      shared.cli(["find", id]),
      run("show", id),
      run("logs", id, "--json"),
      run("set-priority", id, "-3"),
    ]);
    expect(found).toMatchObject(printed(new RegExp(`\n${queue.name} +delayed `)));
    expect(shown).toMatchObject(printed(/waits for notification\n[^]*options .*"retries":2/));
    expect(shown.stdout).toMatch(/charge +step +completed .* 42\n +approved +waitFor +waiting/);
    expect(shown.stdout).toMatch(new RegExp(`${other.id} +${other.queue} +failed`));
    expect(jsonLines(logs.stdout)).toMatchObject([{ attempt: 1, text: UNSAFE_TEXT }]);
    expect((await queue.get(id)).priority).toBe(-3);

    const idle = run("status", "--wait", "--json");
    expect(await run("notify", id, "approved", '{"by":"me"}')).toMatchObject({ code: 0 });
    expect(await queue.result(id)).toEqual({ by: "me" });
    expect(JSON.parse((await idle).stdout).queues[0].counts).toEqual(counts({ completed: 1 }));
    expect(await run("notify", id, "approved")).toMatchObject(oneLineError(1, /has completed/));
  });

  it("is promoted, or named if it is not delayed", async () => {
    const { queue, run } = setUp();
    await queue.addAll(["a", "b"], { id: String, delay: (id) => (id === "a" ? 3.6e6 : 0) });
    expect(await run("promote", "a", "b")).toMatchObject({
      code: 1,
      stdout: "promoted 1 job\n",
      stderr: 'slotyard: the job "b" is not waiting for a time\n',
    });
    expect(await queue.counts()).toEqual(counts({ waiting: 2 }));
  });
});

describe("a schedule", () => {
  it("is made, listed, run and removed", async () => {
    const { queue, run } = setUp();
    const timing = [
      "--cron",
      "0 3 * * *",
      "--timezone",
      "Asia/Tokyo",
      "--start-at",
      "2 Jan 2999 0:00 UTC",
    ];
    const made = await run("schedule", "nightly", '{"a":1}', ...timing, "--name", "report");
    expect(made).toMatchObject(printed(/nightly .* 2999-01-02T18:00:00Z, 2999-01-03T18:00:00Z/));
    await run("schedule", "poll", "--every", "1 hour 30 min");
    const [listed, ran] = await Promise.all([run("schedules"), run("run-schedule", "nightly")]);
    expect(listed).toMatchObject(
      printed(/\nnightly +0 3 \* \* \* \(Asia.Tokyo\).*\npoll +every 90m /),
    );
    const job = await queue.get(ran.stdout.trim());
    expect([job.name, job.schedule, await job.data()]).toEqual(["report", "nightly", { a: 1 }]);

    expect(await run("unschedule", "poll")).toMatchObject({ code: 0 });
    expect(await run("unschedule", "poll")).toMatchObject(
      oneLineError(5, /has no schedule "poll"/),
    );
  });
});

describe("groups and lanes", () => {
  it("are limited, paused, listed and removed", async () => {
    const { queue, run } = setUp();
    await queue.addAll(["a", "a", "b"], { group: String });
    await queue.lane("slow");
    await Promise.all([
      run("configure", "--group", "a", "--rate", "10 per minute", "--ordered"),
      run("pause", "--group", "b"),
      run("configure", "--lane", "slow", "--remove"),
    ]);
    expect(await run("groups")).toMatchObject(
      printed(/\na +0 +2 +0 +--rate 10.60000ms --ordered\nb +0 +1 +0 +paused\n$/),
    );
    expect((await queue.info()).lanes).toEqual([]);
    const [removed] = await Promise.all([
      run("remove", "--group", "a"),
      run("configure", "--group", "a", "--remove"),
    ]);
    expect(removed).toMatchObject(printed(/^removed 2 jobs\n$/));
    expect(await queue.group("a").info()).toEqual({
      name: "a",
      paused: false,
      delayed: 0,
      waiting: 0,
      running: 0,
    });
    expect(await run("destroy")).toMatchObject(printed(/^destroyed .* and its 1 job\n$/));
    expect(await queue.counts()).toEqual(counts());
  });
});

describeWith(["script"], "destroy on a terminal", () => {
  it.each([
    ["y", 0],
    ["", 1],
  ])("asks first, and on the answer %j leaves %i jobs", async (answer, waiting) => {
    const { queue } = setUp();
    await queue.add(1);
    const { child, shows, ended } = shared.terminal(["destroy", queue.name]);
    await shows(/and its 1 job\? \[y\/N\]/);
    child.stdin.write(`${answer}\n`);
    await ended;
    expect(await queue.counts()).toEqual(counts({ waiting }));
  });
});
