import { Manager, type SelectWorker, SlotyardError } from "slotyard";
import { Client, type Job, type JobState, type StoredJob, Worker } from "slotyard/client";
import { expectTypeOf } from "vitest";

interface Picture {
  path: string;
}

const selectWorker: SelectWorker = (job, workers) => job.priority > 0 && workers[0];
await using manager = new Manager({ port: 0, selectWorker, token: undefined });
manager.on("completed", ({ job }) => expectTypeOf(job.state).toEqualTypeOf<JobState>());
manager.on("workerLeft", ({ worker }) => expectTypeOf(worker.running).toBeNumber());
// @ts-expect-error -- there is no such event
manager.on("done", () => {});

await using worker = new Worker<Picture, number>(
  "thumbs",
  (job) => {
    expectTypeOf(job).toEqualTypeOf<Job<Picture>>();
    return Promise.resolve(job.data.path.length);
  },
  { manager, concurrency: 4, reserve: { 1: 2 } },
);
worker.on("message", (message, from) => expectTypeOf([from, message]).toEqualTypeOf<unknown[]>());
// @ts-expect-error -- the result has the wrong type
new Worker<Picture, number>("thumbs", ({ data }) => data.path);

await using client = new Client({ url: ["tcp://127.0.0.1:1917", new URL("ws://localhost")] });
const thumbs = client.queue<Picture, number>("thumbs");
const picture = { path: "a.png" };

expectTypeOf(await thumbs.run(picture, { backoff: { delay: 5 }, timeout: undefined })).toBeNumber();
expectTypeOf(await client.queue("untyped").run(1)).toBeUnknown();
expectTypeOf(await thumbs.runAll([picture], { key: ({ path }) => path })).toEqualTypeOf<
  PromiseSettledResult<number>[]
>();
for await (const each of thumbs.runEach([picture], { window: 5 })) {
  if (each.status === "fulfilled") expectTypeOf(each.value).toBeNumber();
  else expectTypeOf(each.reason).toBeUnknown();
}
// @ts-expect-error -- the data has the wrong type
await thumbs.run("a.png");
// @ts-expect-error -- a call is not stored, so there is nothing to remove
await thumbs.run(picture, { removeOnComplete: true });

const job = await thumbs.add(picture, { removeOnComplete: true });
expectTypeOf(await job.result()).toBeNumber();
expectTypeOf(await job.data()).toEqualTypeOf<Picture>();
expectTypeOf(await thumbs.get("id")).toEqualTypeOf<StoredJob<Picture, number> | undefined>();
expectTypeOf(await thumbs.counts()).toEqualTypeOf<Record<JobState, number>>();
job.on("progress", (progress) => expectTypeOf(progress).toBeNumber());
// @ts-expect-error -- its fields are read only
job.priority = 1;
// @ts-expect-error -- there is no such state
thumbs.list({ state: "done" });

for await (const event of thumbs.events()) {
  if (event.type === "failed") expectTypeOf(event.job.error).toBeUnknown();
  // @ts-expect-error -- only a job's events have a job
  if (event.type === "missed") void event.job;
}

expectTypeOf(new SlotyardError("ERR_STORE", "").jobId).toEqualTypeOf<string | undefined>();
