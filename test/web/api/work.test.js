import { execFile } from "node:child_process";
import { Readable } from "node:stream";
import { promisify } from "node:util";
import { describe, expect, it } from "vitest";
import {
  aborted,
  counts,
  failure,
  range,
  startManualWorker,
  startWorker,
} from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { refusal, startApi } from "../support.js";

const QUEUE_PATH = "/api/queues/q";

describe("adding", () => {
  it("stores a job with its options, and answers a repeated id with the same job", async () => {
    const { api, client } = await startApi();
    const body = { data: { n: 1 }, id: "a", priority: 3, delay: 60_000 };
    const added = await api("POST", `${QUEUE_PATH}/jobs`, body);
    expect(added).toMatchObject({ status: 201, body: { id: "a", state: "delayed", priority: 3 } });

    await api("POST", `${QUEUE_PATH}/jobs`, { ...body, data: "other" });
    expect(await (await client.queue("q").get("a")).data()).toEqual({ n: 1 });
    expect(await client.queue("q").counts()).toEqual(counts({ delayed: 1 }));
  });

  it("takes every option, and the string Infinity for a number but not for data", async () => {
    const { api, manager } = await startApi();
    await api("PUT", `${QUEUE_PATH}/lanes/slow`, { concurrency: 1 });
    const { started } = await startManualWorker("q", { manager });
    await api("POST", `${QUEUE_PATH}/jobs`, {
      ...{ data: "Infinity", id: "Infinity", key: "k", priority: -1, lanes: ["slow"], delay: 0 },
      ...{ timeout: 1e6, waitTimeout: 1e6, runTimeout: 1e6, stallTimeout: "Infinity" },
      ...{ retries: "Infinity", backoff: { delay: 1, max: "Infinity" }, removeOnComplete: true },
    });
    (await started.next()).reject(new Error("once"));
    const { job, resolve } = await started.next();
    expect([job.data, job.attempt, job.priority]).toEqual(["Infinity", 2, -1]);
    resolve("done");

    expect((await api("GET", `${QUEUE_PATH}/jobs/Infinity/result`)).body).toEqual({
      result: "done",
    });
    expect((await api("GET", `${QUEUE_PATH}/jobs/Infinity`)).status).toBe(404);
    expect((await api("GET", `${QUEUE_PATH}/jobs/Infinity/result?timeout=0`)).body).toEqual({
      result: "done",
    });
  });

  it("stores several jobs at once, or none of them", async () => {
    const { api, client } = await startApi();
    const jobs = [
      { data: 1, id: "a" },
      { data: 2, priority: 9 },
    ];
    const added = await api("POST", `${QUEUE_PATH}/jobs`, { jobs, priority: 5 });
    expect(added.body.jobs).toMatchObject([{ id: "a", priority: 5 }, { priority: 9 }]);

    expect(
      await api("POST", `${QUEUE_PATH}/jobs`, { jobs: [{ data: 3 }, { priority: "high" }] }),
    ).toMatchObject(
      refusal(400, "ERR_BAD_REQUEST", expect.stringMatching(/^jobs\[1\]: priority must be/)),
    );
    await api("PATCH", QUEUE_PATH, { maxWaiting: 3 });
    expect(await api("POST", `${QUEUE_PATH}/jobs`, { jobs: [{}, {}] })).toMatchObject(
      refusal(429, "ERR_FULL"),
    );
    expect(await client.queue("q").counts()).toEqual(counts({ waiting: 2 }));
  });

  it("names what is wrong with a body, and adds or runs nothing", async () => {
    const { api, client } = await startApi();
    for (const [body, problem] of [
      ["{data:1}", /^the body is not JSON/],
      [Buffer.from('{"data":"\xff"}', "latin1"), /^the body is not UTF-8/],
      ["[1]", /^the body must be an object; got an array/],
      ['{"to":"me"}', /^each field of the body must be one of "data".*got "to"/],
      ['{"__proto__":{"priority":1}}', /got "__proto__"/],
      ['{"backoff":{"delay":1,"facter":2}}', /^each field of backoff .*got "facter"/],
      ['{"retries":-1}', /^retries must be/],
      ['{"lanes":["nope"]}', /"nope"/],
      ['{"data":{"user":1234567890123456789}}', /1234567890123456789 cannot be kept exactly/],
      [`{"data":${"[".repeat(100_000)}${"]".repeat(100_000)}}`, /deep|nested/],
    ]) {
      for (const path of ["jobs", "run"]) {
        expect(await api("POST", `${QUEUE_PATH}/${path}`, body)).toMatchObject(
          refusal(400, "ERR_BAD_REQUEST", expect.stringMatching(problem)),
        );
      }
    }
    expect(await client.queue("q").counts()).toEqual(counts());
  });
});

describe("running and waiting", () => {
  it("answers from any of several processes, whichever owns the queue", async () => {
    const { api, manager } = await startApi({ processes: 2 });
    for (const n of range(6)) {
      await startWorker(`q${n}`, ({ data }) => data + n, { manager });
      expect((await api("POST", `/api/queues/q${n}/run`, { data: 10 })).body).toEqual({
        result: 10 + n,
      });
    }
    expect((await api("GET", "/api/queues")).body.queues).toHaveLength(6);
    expect((await api("GET", "/api/workers")).body.workers).toHaveLength(6);
  });

  it("shows values that JSON cannot represent", async () => {
    const { api, manager } = await startApi();
    const handler = () => [
      Buffer.from("hi"),
      1n,
      new Map([[1, new Date(0)]]),
      Readable.from(["x"]),
    ];
    await startWorker("q", handler, { manager });
    expect((await api("POST", `${QUEUE_PATH}/run`)).body.result).toEqual([
      { $bytes: "aGk=" },
      { $bigint: "1" },
      { $map: [[1, "1970-01-01T00:00:00.000Z"]] },
      { $stream: {} },
    ]);
  });

  it("distinguishes a job's failure from the caller's mistake", async () => {
    const { api, manager } = await startApi();
    const late = await api("POST", `${QUEUE_PATH}/run`, { waitTimeout: 1 });
    expect(late).toMatchObject(refusal(422, "ERR_JOB_FAILED"));
    expect(late.body.error.cause.code).toBe("ERR_WAIT_TIMEOUT");

    const thrown = Object.assign(new TypeError("no such user"), { code: "E_USER" });
    await startWorker("q", () => Promise.reject(thrown), { manager });
    await api("POST", `${QUEUE_PATH}/jobs`, { id: "a" });
    for (const answer of [
      await api("POST", `${QUEUE_PATH}/run`),
      await api("GET", `${QUEUE_PATH}/jobs/a/result`),
    ]) {
      expect(answer).toMatchObject(refusal(422, "ERR_JOB_FAILED", "the job failed: no such user"));
      expect(answer.body.error.cause).toMatchObject({
        name: "TypeError",
        code: "E_USER",
        stack: thrown.stack,
      });
    }
  });

  it("returns the job's current state when a wait times out, and does not cancel it", async () => {
    const { api, manager } = await startApi();
    const { started } = await startManualWorker("q", { manager });
    await api("POST", `${QUEUE_PATH}/jobs`, { id: "a" });
    const { resolve } = await started.next();
    expect(await api("GET", `${QUEUE_PATH}/jobs/a/result?timeout=20`)).toMatchObject({
      status: 202,
      body: { id: "a", state: "running" },
    });

    const waiting = api("GET", `${QUEUE_PATH}/jobs/a/result`);
    resolve(undefined);
    expect(await waiting).toMatchObject({ status: 200, body: { result: null } });
    expect(await api("GET", `${QUEUE_PATH}/jobs/b/result`)).toMatchObject(
      refusal(404, "ERR_NOT_FOUND"),
    );
  });

  it("cancels the run of a caller that disconnects", async () => {
    const { api, manager } = await startApi();
    const { started } = await startManualWorker("q", { manager });
    const caller = new AbortController();
    const running = failure(api("POST", `${QUEUE_PATH}/run`, {}, { signal: caller.signal }));
    const { job } = await started.next();
    caller.abort();
    expect(await aborted(job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
    expect(await running).toMatchObject({ name: "AbortError" });
    expect(manager.warnings.all).toEqual([]);
  });
});

describeWith(["curl"], "with curl", () => {
  it("needs no flag but -d, even for a large body or an offer of HTTP/2", async () => {
    const { base, manager } = await startApi();
    await startWorker("q", ({ data }) => data.length, { manager });
    const curl = async (input, ...flags) => {
      const url = `${base}${QUEUE_PATH}/run`;
      const running = promisify(execFile)("curl", [
        "-sS",
        "--noproxy",
        "*",
        url,
        "-d",
        "@-",
        ...flags,
      ]);
      running.child.stdin.end(JSON.stringify({ data: input }));
      return (await running).stdout;
    };
    expect(await curl("a=b&c+d")).toBe('{"result":7}\n');
    expect(await curl("x".repeat(3e6))).toBe('{"result":3000000}\n');
    expect(await curl("x".repeat(1e5), "--http2")).toBe('{"result":100000}\n');
  });
});
