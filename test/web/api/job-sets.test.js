import { describe, expect, it } from "vitest";
import { errorGroupOf } from "../../../dist/operations/error-summary.js";
import { counts, range, startWorker } from "../../support/jobs.js";
import { temporaryFolder } from "../../support/resources.js";
import { refusal, startApi } from "../support.js";

const Q = "/api/queues/q";

/** Starts a manager whose queue has `count` failed jobs. Every hundredth has a rare error. */
async function startWithFailures(count, options) {
  const started = await startApi(options);
  const queue = started.client.queue("q");
  await queue.addAll(range(count), { id: String, group: (n) => `g${n % 2}` });
  const fail = ({ data }) =>
    Promise.reject(new Error(data % 100 ? `no user ${1000 + data}` : "Rare"));
  const worker = await startWorker("q", fail, { manager: started.manager, concurrency: 500 });
  await queue.onIdle();
  await worker.close();
  return { ...started, queue };
}

describe.each([
  ["in memory", () => ({})],
  ["paged out", () => ({ store: temporaryFolder(), jobCacheBytes: 0 })],
])("failed jobs that are %s", (_, optionsOf) => {
  it("are grouped, listed by error, and retried in order", async () => {
    const { api, queue } = await startWithFailures(2500, optionsOf());
    expect((await api("GET", `${Q}/errors`)).body).toMatchObject({
      errors: [
        { errorGroup: "Error: no user #", count: 2475 },
        { errorGroup: "Error: Rare", count: 25 },
      ],
      examined: 2500,
      total: 2500,
    });
    expect((await api("GET", `${Q}/errors?maxExamined=100`)).body).toMatchObject({
      examined: 100,
      total: 2500,
    });

    const ids = [];
    for (let after = 0; after !== null;) {
      const { body } = await api("GET", `${Q}/jobs?error=rare&limit=7&after=${after}`);
      ids.push(...body.jobs.map(({ id }) => id));
      after = body.next;
    }
    const rare = range(25).map((n) => String(100 * n));
    expect(ids).toEqual(rare);

    const retried = await api("POST", `${Q}/retry`, { state: "failed", errorGroup: "Error: Rare" });
    expect(retried.body).toMatchObject({ changed: 25, examined: 2500, next: null });
    expect((await queue.page({ order: "next" })).jobs.map(({ id }) => id)).toEqual(rare);
  });
});

it("ends a search after maxExamined jobs, with a place to go on from", async () => {
  const { api, client } = await startApi();
  await client
    .queue("q")
    .addAll(range(3000), { id: String, name: (n) => (n === 2999 ? "x" : "y") });
  const first = (await api("GET", `${Q}/jobs?name=x&maxExamined=2000`)).body;
  expect(first).toMatchObject({ jobs: [], examined: 2000 });
  const second = (await api("GET", `${Q}/jobs?name=x&maxExamined=2000&after=${first.next}`)).body;
  expect(second).toMatchObject({ jobs: [{ id: "2999" }], examined: 1000, next: null });
});

it("changes only the stored jobs that it has counted", async () => {
  const { api, client } = await startApi();
  const queue = client.queue("q");
  await queue.add(1);
  queue.run(2).catch(() => {});
  await queue.counts();
  const { count, until } = (await api("GET", `${Q}/matches?state=waiting`)).body;
  expect(count).toBe(1);
  await queue.addAll(range(5));
  expect((await api("POST", `${Q}/remove`, { state: "waiting", until })).body.changed).toBe(1);
  expect(await queue.counts()).toEqual(counts({ waiting: 6 }));
});

it("says which of some ids it has skipped, and why", async () => {
  const { api, queue } = await startWithFailures(1);
  await queue.add(1, { id: "live" });
  await queue.lane("gone");
  await (await queue.add(1, { id: "laned", lanes: ["gone"] })).cancel();
  await (await queue.lane("gone")).remove();
  const { body } = await api("POST", `${Q}/retry`, { ids: ["0", "0", "live", "none", "laned"] });
  expect(body).toMatchObject({
    changed: 1,
    skipped: [
      { id: "live", code: "ERR_WRONG_STATE" },
      { id: "none", code: "ERR_NOT_FOUND" },
      { id: "laned", message: expect.stringContaining('"gone"') },
    ],
  });
});

it.each([
  ["remove", {}, /either their ids or their state/],
  ["remove", { name: "n" }, /either their ids or their state/],
  ["remove", { state: "failed", nmae: "n" }, /each field of the body/],
  ["remove", { state: "failed", name: "" }, /name must be/],
  ["remove", { state: "failed", error: null }, /error must be/],
  ["remove", { state: "failed", until: null }, /until must be/],
  ["remove", { ids: ["0"], state: "failed" }, /either ids or a filter/],
  ["remove", { ids: "0" }, /ids must be an array/],
  ["remove", { ids: range(1001).map(String) }, /at most 1000/],
  ["retry", { state: "waiting" }, /state must be/],
])("refuses to %s with %j, and changes nothing", async (action, body, message) => {
  const { api, queue } = await startWithFailures(1);
  expect(await api("POST", `${Q}/${action}`, body)).toMatchObject(
    refusal(400, "ERR_BAD_REQUEST", expect.stringMatching(message)),
  );
  expect(await queue.counts()).toEqual(counts({ failed: 1 }));
});

it("lists the start of each job's data, and finds an id in every queue", async () => {
  const { api, client } = await startApi();
  await client
    .queue("q")
    .addAll([{ at: new Date(0) }, "😀".repeat(1e5), undefined], { id: (_, i) => `j${i}` });
  await client.queue("other").add(1, { id: "j1" });
  const { jobs } = (await api("GET", `${Q}/jobs?preview=true`)).body;
  expect(jobs.map(({ preview }) => preview)).toEqual([
    '{"at":"1970-01-01T00:00:00.000Z"}',
    `"${"😀".repeat(99)}…`,
    "null",
  ]);
  expect((await api("GET", "/api/jobs?id=j1")).body.jobs).toMatchObject([
    { queue: "other" },
    { queue: "q" },
  ]);
});

it.each([
  [new TypeError("no order 123456\n  more"), "TypeError: no order #"],
  [new Error("status 503 for 0b9e3c52-6f0e-4c1b-9d57-0a4f6c1de111"), "Error: status 503 for #"],
  [
    Object.assign(new Error("at 2027-01-04T09:00:00.000Z in 3fa9c0de"), { code: "E_X" }),
    "E_X: at # in #",
  ],
  [{ reason: "feedface" }, '{"reason":"feedface"}'],
  ["\ud83d", "\ufffd"],
  ["", '""'],
  [undefined, "null"],
])("groups the error %j as %j", (error, group) => expect(errorGroupOf(error)).toBe(group));
