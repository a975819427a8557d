// Calls every route, and holds each request and response to the document that the manager serves.
import { Validator } from "@seriousme/openapi-schema-validator";
import Ajv from "ajv/dist/2020.js";
import { expect, it } from "vitest";
import { OPERATIONS } from "../../../dist/web/openapi/operations.js";
import { SHARED_ROUTES } from "../../../dist/web/request-handler.js";
import { counts, startWorker, until } from "../../support/jobs.js";
import { refusal, startApi } from "../support.js";

const API_ROUTES = SHARED_ROUTES.filter(({ path }) => path.startsWith("/api/"));

const operationsOf = ({ paths }) =>
  Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
  );

/** Resolves with `call(operationId, parameters, body)`, which goes by the document alone. */
async function clientFromDocument(api) {
  // A response may gain fields in a later release, but this release must describe all of its own.
  const close = (_key, value) =>
    value?.type === "object" && value.properties
      ? { additionalProperties: false, ...value }
      : value;
  const document = JSON.parse(JSON.stringify((await api("GET", "/api/openapi.json")).body), close);
  const ajv = new Ajv({ strict: false });
  const check = (schema, value, what) => {
    ajv.validate({ ...schema, components: document.components }, value);
    expect(ajv.errors, `${what}: ${JSON.stringify(value)}`).toBeNull();
  };
  const schemaOf = ({ content }) => content["application/json"].schema;
  const operations = operationsOf(document);
  const uncalled = new Set(operations.map(({ operationId }) => operationId));

  async function call(id, given = {}, body = undefined) {
    const { path, method, parameters, requestBody, responses } = operations.find(
      ({ operationId }) => operationId === id,
    );
    const query = parameters.filter((each) => each.in === "query" && each.name in given);
    const url = path.replace(/\{(\w+)\}/g, (_, name) => given[name] ?? "q");
    const search = new URLSearchParams(query.map(({ name }) => [name, given[name]]));
    if (body) check(schemaOf(requestBody), body, `the request of ${id}`);
    const answer = await api(method, `${url}?${search}`, body);
    const described = responses[answer.status < 400 ? answer.status : "default"];
    if (described.content) check(schemaOf(described), answer.body, `the response of ${id}`);
    else expect(answer.body).toBe("");
    if (answer.status < 400) uncalled.delete(id);
    return answer.status < 400 ? answer.body : answer;
  }
  return { call, uncalled };
}

it("is valid OpenAPI, with one operation for each route", async () => {
  const { api } = await startApi();
  const { body } = await api("GET", "/api/openapi.json");
  expect(await new Validator().validate(structuredClone(body))).toEqual({ valid: true });
  const routes = API_ROUTES.map(({ method, path }) => `${method} ${path}`);
  expect(Object.keys(OPERATIONS).sort()).toEqual(routes.sort());
  expect(new Set(operationsOf(body).map(({ operationId }) => operationId)).size).toBe(
    routes.length,
  );
});

it("has no route that answers without the token", async () => {
  const { api } = await startApi({ token: "secret" });
  for (const { method, path } of API_ROUTES)
    expect(await api(method, path.replace(/:\w+/g, "x")), path).toMatchObject(
      refusal(401, "ERR_AUTH"),
    );
});

it("describes what every route takes and gives", async () => {
  const { api, manager } = await startApi();
  const { call, uncalled } = await clientFromDocument(api);
  await call("getOpenApi");

  const settings = { rate: "1000/s", maxFailedAge: "7d", groups: { concurrency: 2 } };
  expect((await call("configureQueue", {}, settings)).settings).toMatchObject({
    rate: { limit: 1000, per: 1000 },
    maxFailedAge: 604_800_000,
  });
  const lane = { lane: "slow" };
  await call("configureLane", lane, { concurrency: "Infinity", rate: { limit: 5, per: "1s" } });
  await call("pauseLane", lane);
  await call("pauseQueue");
  expect(await call("getQueue")).toMatchObject({ paused: true, lanes: [{ paused: true }] });
  await call("resumeLane", lane);
  await call("resumeQueue");
  await call("removeLane", lane);
  expect(await call("removeLane", lane)).toMatchObject(refusal(404, "ERR_NOT_FOUND"));

  const later = { delay: "1h", name: "n", group: "g" };
  const jobs = ["a", "b", "c", "d", "e"].map((id) => ({ id, data: id }));
  const added = await call("addJobs", {}, { jobs: [...jobs, { id: "f", group: "h" }], ...later });
  expect(added.jobs.map(({ group }) => group).join("")).toBe("gggggh");
  expect(await call("waitUntilIdle", { timeout: 0 })).toEqual({ idle: false });
  expect(await call("getResult", { id: "a", timeout: 0 })).toMatchObject({ waitingFor: "time" });
  expect(await call("setPriority", { id: "a" }, { priority: 3 })).toMatchObject({ priority: 3 });
  expect(await call("promoteJob", { id: "a" })).toEqual({ promoted: true });
  expect(await call("cancelJob", { id: "a" })).toEqual({ cancelled: true });
  expect(await call("promoteJobs", {}, { ids: ["a", "b"] })).toMatchObject({ changed: 1 });
  expect(await call("cancelJobs", {}, { state: "waiting" })).toMatchObject({ changed: 1 });
  expect((await call("listErrors")).errors).toMatchObject([{ count: 2 }]);
  expect(await call("countJobs", { state: "failed", name: "n" })).toMatchObject({ count: 2 });
  await call("retryJob", { id: "a" });
  expect(await call("retryJobs", {}, { state: "failed", error: "cancelled" })).toMatchObject({
    changed: 1,
  });
  const page = await call("listJobs", { order: "next", limit: 2, preview: true, maxExamined: 9 });
  expect(page.jobs).toMatchObject([{ preview: '"a"' }, { preview: '"b"' }]);
  await call("removeJob", { id: "a" });
  expect(await call("removeJobs", {}, { ids: ["b"] })).toMatchObject({ changed: 1 });

  const group = { group: "g" };
  await call("pauseGroup", group);
  expect(await call("configureGroup", group, { ordered: true })).toMatchObject({ paused: true });
  expect(await call("listGroups", { limit: 1 })).toMatchObject({
    groups: [{ name: "g", delayed: 3, limits: { ordered: true } }],
    next: "g",
  });
  expect(await call("listGroups", { after: "g" })).toMatchObject({
    groups: [{ name: "h" }],
    next: null,
  });
  await call("resumeGroup", group);
  await call("resetGroup", group);
  expect(await call("clearGroup", group, { state: "delayed" })).toEqual({ removed: 3 });
  expect(await call("getGroup", group)).toEqual({
    name: "g",
    paused: false,
    delayed: 0,
    waiting: 0,
    running: 0,
  });
  expect(await call("clearQueue", {}, { state: ["delayed"] })).toEqual({ removed: 1 });

  const schedule = { schedule: "s" };
  const rule = {
    cron: "0 3 * * *",
    startAt: "2999-01-01T00:00Z",
    data: "5m",
    options: { backoff: "1s" },
  };
  const made = await call("setSchedule", schedule, rule);
  expect(made).toMatchObject({ data: "5m", options: { backoff: 1000 } });
  expect(made.upcoming).toEqual([1, 2, 3, 4, 5].map((day) => Date.UTC(2999, 0, day, 3)));
  expect(await call("listSchedules")).toEqual({
    schedules: [await call("getSchedule", schedule)],
    next: null,
  });
  const first = await call("runSchedule", schedule);
  await call("unschedule", schedule);
  expect(await call("getSchedule", schedule)).toMatchObject(refusal(404, "ERR_NOT_FOUND"));

  const flow = { id: "flow" };
  const options = { retries: 1, backoff: { delay: 1, max: "1s" } };
  await call(
    "addJobs",
    {},
    { ...flow, data: "flow", after: [{ queue: "q", id: first.id }], ...options },
  );
  async function handler(job) {
    if (job.data !== "flow") return job.data;
    if (job.attempt === 1) throw new Error("once");
    await job.step("log", () => job.log("hello"));
    await job.children("parts", "q", [1, 2]);
    return job.waitFor("go", { timeout: 3.6e6 });
  }
  await startWorker("q", handler, { manager, reserve: { 5: 1 }, concurrency: 2 });
  await until(async () => (await call("getJob", flow)).waitingFor === "notification");
  expect((await call("getSteps", flow)).steps).toMatchObject([
    { name: "log" },
    { name: "parts" },
    { state: "waiting" },
  ]);
  expect(await call("listDependencies", flow)).toMatchObject({ dependencies: [{ id: first.id }] });
  const { children, total } = await call("listChildren", { ...flow, offset: 1 });
  expect([children.length, total]).toEqual([1, 2]);
  expect((await call("findJobs", children[0])).jobs).toMatchObject([{ parent: flow }]);
  expect((await call("getLogs", flow)).logs).toMatchObject([{ text: "hello" }]);
  expect((await call("getAttempts", flow)).attempts[0].error.message).toBe("once");
  expect(await call("getData", flow)).toEqual({ data: "flow" });
  expect((await call("getOptions", flow)).options).toEqual({
    retries: 1,
    backoff: { delay: 1, max: 1000 },
  });
  await call("notifyJob", flow, { name: "go", value: "Infinity" });
  expect(await call("getResult", flow)).toEqual({ result: "Infinity" });
  expect(await call("runJob", {}, { data: 7 })).toEqual({ result: 7 });
  expect(await call("waitUntilIdle")).toEqual({ idle: true });

  expect((await call("listWorkers")).workers).toHaveLength(1);
  expect((await call("listQueues")).queues).toHaveLength(1);
  await call("destroyQueue");
  expect(await call("getCounts")).toEqual(counts());
  expect([...uncalled]).toEqual([]);
});
