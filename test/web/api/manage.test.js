import { expect, it } from "vitest";
import { counts, range, startManualWorker } from "../../support/jobs.js";
import { refusal, startApi } from "../support.js";

const QUEUE_PATH = "/api/queues/q";

it("lists jobs a page at a time, by state and in either order", async () => {
  const { api, client } = await startApi();
  await client.queue("q").addAll(range(5), { id: (n) => `j${n}` });
  await api("POST", `${QUEUE_PATH}/jobs/j2/cancel`);
  const page = async (query) => {
    const { jobs, next } = (await api("GET", `${QUEUE_PATH}/jobs?${query}`)).body;
    return [jobs.map(({ id }) => id), next];
  };

  const [first, next] = await page("state=waiting&limit=3");
  expect(first).toEqual(["j0", "j1", "j3"]);
  expect(await page(`state=waiting&limit=3&after=${next}`)).toEqual([["j4"], null]);
  expect((await page("order=newest&limit=3"))[0]).toEqual(["j4", "j3", "j2"]);
  for (const query of ["state=done", "limit=many", "limit=1001", "after=", "stat=failed"]) {
    expect(await api("GET", `${QUEUE_PATH}/jobs?${query}`)).toMatchObject(
      refusal(400, "ERR_BAD_REQUEST"),
    );
  }
});

it("changes the priority of a job, and cancels, retries and removes it", async () => {
  const { api, client } = await startApi();
  await client.queue("q").add({ n: 1 }, { id: "a" });
  const A = `${QUEUE_PATH}/jobs/a`;
  expect((await api("GET", `${A}/data`)).body).toEqual({ data: { n: 1 } });
  await api("PATCH", A, { priority: 7 });
  expect(await api("POST", `${A}/retry`)).toMatchObject(refusal(409, "ERR_WRONG_STATE"));

  expect((await api("POST", `${A}/cancel`)).body).toEqual({ cancelled: true });
  expect((await api("POST", `${A}/cancel`)).body).toEqual({ cancelled: false });
  expect((await api("GET", A)).body.error).toEqual({
    name: "SlotyardError",
    code: "ERR_CANCELLED",
    message: "the job was cancelled",
  });

  expect((await api("POST", `${A}/retry`)).status).toBe(204);
  expect((await api("GET", A)).body).toMatchObject({ state: "waiting", priority: 7 });
  expect((await api("DELETE", A)).status).toBe(204);
  expect(await api("DELETE", A)).toMatchObject(
    refusal(404, "ERR_NOT_FOUND", 'the queue "q" has no job "a"'),
  );
});

it("pauses, resumes, configures and clears a queue", async () => {
  const { api, client } = await startApi();
  const queue = client.queue("q");
  await api("POST", `${QUEUE_PATH}/pause`);
  expect((await queue.info()).paused).toBe(true);
  await api("POST", `${QUEUE_PATH}/resume`);
  expect((await api("GET", QUEUE_PATH)).body.paused).toBe(false);

  const settings = { concurrency: 2, rate: { limit: 5, per: 1000 }, maxWaiting: "Infinity" };
  const configured = (await api("PATCH", QUEUE_PATH, settings)).body.settings;
  expect(configured).toMatchObject(settings);
  expect((await api("PATCH", QUEUE_PATH, configured)).body.settings).toEqual(configured);
  expect((await queue.info()).settings.maxWaiting).toBe(Infinity);

  await queue.addAll([1, 2]);
  await queue.add(3, { delay: 60_000 });
  expect((await api("POST", `${QUEUE_PATH}/clear`, { state: "waiting" })).body).toEqual({
    removed: 2,
  });
  expect((await api("GET", `${QUEUE_PATH}/counts`)).body).toEqual(counts({ delayed: 1 }));
  expect((await api("POST", `${QUEUE_PATH}/clear`)).body).toEqual({ removed: 1 });
});

it("creates and pauses a lane, but does not create a lane by pausing it", async () => {
  const { api } = await startApi();
  await api("PUT", `${QUEUE_PATH}/lanes/slow`, { interval: 50 });
  await api("POST", `${QUEUE_PATH}/lanes/slow/pause`);
  expect(await api("POST", `${QUEUE_PATH}/lanes/slwo/pause`)).toMatchObject(
    refusal(404, "ERR_NOT_FOUND"),
  );
  expect((await api("GET", QUEUE_PATH)).body.lanes).toMatchObject([
    { name: "slow", paused: true, limits: { interval: 50 } },
  ]);
});

it("lists workers, of all queues or of one", async () => {
  const { api, manager } = await startApi();
  await startManualWorker("a", { manager, name: "one", concurrency: Infinity });
  await startManualWorker("b", { manager, name: "two" });
  expect((await api("GET", "/api/workers")).body.workers).toHaveLength(2);
  expect((await api("GET", "/api/workers?queue=a")).body.workers).toMatchObject([
    { name: "one", concurrency: "Infinity", running: 0 },
  ]);
});

it("takes any characters in a name, in the path or in the query", async () => {
  const { api, client } = await startApi();
  for (const name of [
    "a/b?c#d",
    "100%",
    "a+b c=d&e",
    "../..",
    "-",
    "__proto__",
    "\0\n🙂",
    "語".repeat(1024),
  ]) {
    const encoded = encodeURIComponent(name);
    await api("POST", `/api/queues/${encoded}/jobs`, { id: name, data: name });
    expect(await client.queue(name).get(name)).toMatchObject({ id: name, queue: name });
    for (const path of [
      `/api/queues/${encoded}/jobs/${encoded}/data`,
      `/api/queues/-/jobs/-/data?${new URLSearchParams({ queue: name, id: name })}`,
    ]) {
      expect((await api("GET", path)).body).toEqual({ data: name });
    }
  }
  for (const path of [
    "/api/queues/%ff",
    "/api/queues/%",
    "/api/queues/",
    "/api/queues/-?queue=%ff",
  ]) {
    expect(await api("GET", path)).toMatchObject(refusal(400, "ERR_BAD_REQUEST"));
  }
});

it("says when a path or a method is not known, and changes nothing on a GET", async () => {
  const { api, client } = await startApi();
  for (const path of ["/api/nope", "/../package.json", "/assets/dashboard.js"]) {
    expect(await api("GET", path)).toMatchObject(refusal(404, "ERR_NOT_FOUND"));
  }
  expect(await api("GET", `${QUEUE_PATH}/pause`)).toMatchObject({
    ...refusal(405, "ERR_METHOD"),
    headers: { allow: "POST" },
  });
  expect((await client.queue("q").info()).paused).toBe(false);
  expect(await api("HEAD", "/healthz")).toMatchObject({ status: 200, body: "" });
});
