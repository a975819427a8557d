import { SlotyardError } from "slotyard";
import { expect, it, onTestFinished } from "vitest";
import { startWorker } from "../support/jobs.js";
import { refusal, startApi } from "./support.js";

const QUEUE_PATH = "/api/queues/q";

it("answers 422 for whatever code a handler throws", async () => {
  const { api, manager } = await startApi();
  const handler = ({ data }) => Promise.reject(new SlotyardError(data, "from the handler"));
  await startWorker("q", handler, { manager });
  for (const code of ["ERR_FULL", "ERR_NOT_FOUND", "ERR_CLOSED", "ERR_TOO_LARGE", "ERR_STORE"]) {
    await api("POST", `${QUEUE_PATH}/jobs`, { data: code, id: code });
    for (const answer of [
      await api("POST", `${QUEUE_PATH}/run`, { data: code }),
      await api("GET", `${QUEUE_PATH}/jobs/${code}/result`),
    ]) {
      expect(answer).toMatchObject(refusal(422, "ERR_JOB_FAILED"));
      expect(answer.body.error.cause).toMatchObject({ code, message: "from the handler" });
    }
  }
});

it("shows the stack of an error that a handler got from a manager and passed on", async () => {
  const { api, client, manager } = await startApi();
  await startWorker("q", () => client.queue("other").result("missing"), { manager });
  await api("POST", `${QUEUE_PATH}/jobs`, { id: "a" });
  expect(await api("GET", `${QUEUE_PATH}/jobs/a/result`)).toMatchObject(
    refusal(422, "ERR_JOB_FAILED"),
  );
  const { error } = (await api("GET", `${QUEUE_PATH}/jobs/a`)).body;
  expect(error).toMatchObject({ code: "ERR_NOT_FOUND", stack: expect.stringContaining("missing") });
});

it("shows no stack with the manager's own errors, however stacks are written", async () => {
  const { api, client } = await startApi();
  const { stackTraceLimit } = Error;
  onTestFinished(() => void (Error.stackTraceLimit = stackTraceLimit));
  Error.stackTraceLimit = 0;
  await (await client.queue("q").add(1, { id: "a" })).cancel();
  const { error } = (await api("GET", `${QUEUE_PATH}/jobs/a`)).body;
  expect(Object.keys(error)).toEqual(["name", "message", "code"]);
});
