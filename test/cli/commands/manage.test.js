import { describe, expect, it } from "vitest";
import { counts, freshName, range, startManualWorker, startWorker } from "../../support/jobs.js";
import {
  CONTROL,
  MAIN,
  UNSAFE_TEXT,
  jsonLines,
  launch,
  oneLineError,
  sharedManager,
} from "../support.js";

const shared = sharedManager();
const { cli } = shared;
const freshQueue = () => shared.client.queue(freshName());

/** Leaves a failed job for each id, whose data and error are that id. */
async function failJobs(queue, ids) {
  const fail = ({ data }) => Promise.reject(new Error(data));
  const worker = await startWorker(queue.name, fail, { url: shared.env.SLOTYARD_URL });
  const jobs = await queue.addAll(ids, { id: (id) => id });
  await Promise.allSettled(jobs.map((job) => job.result()));
  await worker.close();
}

describe("status", () => {
  it("shows counts and workers, as a table or as JSON", async () => {
    const queue = freshQueue();
    await startManualWorker(queue.name, { url: shared.env.SLOTYARD_URL, name: "ant" });
    await queue.addAll(range(1201));
    await queue.pause();
    const lines = (await cli(["status", queue.name, "--workers"])).stdout.split("\n");
    expect(lines.slice(0, 2)).toEqual([
      "QUEUE    DELAYED  WAITING  RUNNING  COMPLETED  FAILED  WORKERS  SLOTS",
      "queue-1        0    1,200        1          0       0        1      1  paused",
    ]);
    expect(lines[4]).toMatch(/^ant .* queue-1 +1 +1$/);
    expect(JSON.parse((await cli(["status", "--json"])).stdout)).toMatchObject({
      queues: [{ name: queue.name, paused: true, counts: counts({ waiting: 1200, running: 1 }) }],
      workers: [{ name: "ant" }],
    });
  });
});

describe("jobs", () => {
  it("lists every page, or as many as it is asked for", async () => {
    const queue = freshQueue();
    const ids = (await queue.addAll(range(2100))).map(({ id }) => id);
    const all = jsonLines((await cli(["jobs", queue.name, "--json"])).stdout);
    expect(all.map(({ id }) => id)).toEqual(ids);
    const { stdout } = await cli(["jobs", queue.name, "--newest", "-n", "20", "--data", "--json"]);
    expect(jsonLines(stdout).map(({ data }) => data)).toEqual(range(20).map((n) => 2099 - n));
  });

  it("prints no error when its reader closes the pipe", async () => {
    const queue = freshQueue();
    await queue.addAll(range(5000));
    const pipeline = ['("$@"; echo "exit $?" >&2) | head -1', "sh", process.execPath, MAIN];
    const { ended } = launch("sh", ["-c", ...pipeline, "jobs", queue.name], { env: shared.env });
    expect(await ended).toMatchObject({
      stdout: expect.stringMatching(/^ID /),
      stderr: "exit 0\n",
    });
  });
});

describe("show", () => {
  it("waits for a job, and shows its data and result", async () => {
    const queue = freshQueue();
    const { started } = await startManualWorker(queue.name, { url: shared.env.SLOTYARD_URL });
    await queue.add({ a: 1 }, { id: "x", delay: 300 });
    const shown = cli(["show", queue.name, "x", "--wait"]);
    (await started.next()).resolve([2]);
    expect((await shown).stdout).toMatch(/state +completed\n[^]*data +{"a":1}\nresult +\[2\]\n$/);
  });

  it("exits with 5 for a job that is not there", async () => {
    expect(await cli(["show", "q", "x", "--wait"])).toMatchObject(
      oneLineError(5, /has no job "x"/),
    );
  });
});

describe("names, data and errors", () => {
  it("are shown with no control character, and survive JSON unchanged", async () => {
    const queue = shared.client.queue(UNSAFE_TEXT);
    await failJobs(queue, [UNSAFE_TEXT]);
    const outcomes = await Promise.all([
      cli(["show", UNSAFE_TEXT, UNSAFE_TEXT, "--json", "--wait"]),
      cli(["show", UNSAFE_TEXT, UNSAFE_TEXT]),
      cli(["status"]),
      cli(["jobs", UNSAFE_TEXT, "--state", "failed", "--data"]),
      cli(["cancel", UNSAFE_TEXT, UNSAFE_TEXT]),
      cli(["pause", UNSAFE_TEXT]),
      cli(["add", UNSAFE_TEXT, UNSAFE_TEXT]),
      cli([UNSAFE_TEXT]),
    ]);
    for (const { stdout, stderr } of outcomes) {
      expect(stdout + stderr).toContain("a\\u001b[2J");
      expect(stdout + stderr).not.toMatch(CONTROL);
    }
    const job = {
      id: UNSAFE_TEXT,
      queue: UNSAFE_TEXT,
      data: UNSAFE_TEXT,
      error: { message: UNSAFE_TEXT },
    };
    expect([outcomes[0].code, JSON.parse(outcomes[0].stdout)]).toMatchObject([1, job]);
  });
});

describe("retry, cancel and remove", () => {
  it("change the jobs that they can, and report the rest", async () => {
    const queue = freshQueue();
    await failJobs(queue, ["a", "b"]);
    expect(await cli(["retry", queue.name, "nope", "a", "a"])).toMatchObject({
      code: 5,
      stdout: "retried 1 job\n",
      stderr: expect.stringContaining('has no job "nope"'),
    });
    const { code, stdout } = await cli(["cancel", queue.name, "a", "b", "--json"]);
    const skipped = [{ id: "b", code: "ERR_WRONG_STATE" }];
    expect([code, JSON.parse(stdout)]).toMatchObject([1, { cancelled: 1, skipped }]);
    expect((await cli(["remove", queue.name, "b"])).stdout).toBe("removed 1 job\n");
    expect((await queue.page()).jobs).toMatchObject([{ id: "a", state: "failed" }]);
  });

  it("change all jobs in a state, and no others", async () => {
    const queue = freshQueue();
    await queue.addAll(range(1500));
    await queue.add(0, { delay: 1e9 });
    const change = async (verb, ...flags) => (await cli([verb, queue.name, ...flags])).stdout;
    expect(await change("cancel", "--state", "waiting")).toBe("cancelled 1,500 jobs\n");
    expect(await change("retry", "--all")).toBe("retried 1,500 jobs\n");
    expect(await change("remove", "--state", "waiting", "failed")).toBe("removed 1,500 jobs\n");
    expect(await queue.counts()).toEqual(counts({ delayed: 1 }));
  });

  it("require ids, --state or --all", async () => {
    expect(await cli(["remove", "q"])).toMatchObject(oneLineError(2, /say which jobs to remove/));
  });
});

describe("configure, pause and resume", () => {
  it("set a queue's limits, and remove them again", async () => {
    const queue = freshQueue();
    const set = await cli(["configure", queue.name, "--rate", "5/m", "--max-completed", "7"]);
    expect(set.stdout).toMatch(/^--rate 5\/60000ms$/m);
    await cli(["configure", queue.name, "--rate", "unlimited"]);
    expect((await queue.info()).settings).toMatchObject({ rate: null, maxCompleted: 7 });
  });

  it("pause a queue or one of its lanes, but do not create a mistyped lane", async () => {
    const queue = freshQueue();
    await queue.pause();
    await cli(["configure", queue.name, "--lane", "bulk", "--concurrency", "2"]);
    await cli(["pause", queue.name, "--lane", "bulk"]);
    expect((await cli(["resume", queue.name])).stdout).toBe(`resumed ${queue.name}\n`);
    expect(await cli(["pause", queue.name, "--lane", "blk"])).toMatchObject(
      oneLineError(5, /no lane/),
    );
    const lanes = [{ name: "bulk", paused: true, limits: { concurrency: 2 } }];
    expect(await queue.info()).toMatchObject({ paused: false, lanes });
  });
});
