import { Readable } from "node:stream";
import { SlotyardError } from "slotyard";
import { describe, expect, it } from "vitest";
import { aborted, freshName, range, startManualWorker, startWorker } from "../../support/jobs.js";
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

async function queueWith(handler) {
  const name = freshName();
  await startWorker(name, handler, { url: shared.env.SLOTYARD_URL });
  return name;
}

async function runWithManualWorker(args, input, concurrency) {
  const name = freshName();
  const { started } = await startManualWorker(name, { url: shared.env.SLOTYARD_URL, concurrency });
  const options = { env: shared.env, input };
  return { name, started, ...launch(process.execPath, [MAIN, "run", name, ...args], options) };
}

function halve({ data }) {
  if (data % 2) throw Object.assign(new Error(`${data} is odd`), { code: "ODD" });
  return { half: data / 2 };
}

describe("run", () => {
  it("prints results in the order of the input, and keeps to its window", async () => {
    const { started, ended, name } = await runWithManualWorker(["--window", "3"], "1\n2\n3\n4", 9);
    const three = await started.take(3);
    expect(await shared.client.queue(name).counts()).toMatchObject({ running: 3, waiting: 0 });
    for (const { data, resolve } of three.reverse()) resolve(`text ${data}`);
    (await started.next()).resolve([4n]);
    const stdout = 'text 1\ntext 2\ntext 3\n[{"$bigint":"4"}]\n';
    expect(await ended).toMatchObject({ code: 0, stdout, stderr: "" });
  });

  it("goes on after a failure, names its line and exits with 1", async () => {
    const name = await queueWith(halve);
    expect(await cli(["run", name], { input: "2\n3\n4" })).toMatchObject({
      code: 1,
      stdout: '{"half":1}\n{"half":2}\n',
      stderr: "slotyard: line 2 failed: ODD: 3 is odd\n",
    });
    const { stdout } = await cli(["run", name, "--json"], { input: "2\n3" });
    expect(jsonLines(stdout)).toMatchObject([
      { line: 1, state: "completed", result: { half: 1 } },
      { line: 2, state: "failed", error: { code: "ODD", message: "3 is odd" } },
    ]);
  });

  it("treats a handler's ERR_UNREACHABLE as the failure of one job", async () => {
    const lost = new SlotyardError("ERR_UNREACHABLE", "another manager is down");
    const name = await queueWith(({ data }) => data || Promise.reject(lost));
    expect(await cli(["run", name], { input: "0\n1" })).toMatchObject({ code: 1, stdout: "1\n" });
  });

  it("says so if its input is empty", async () => {
    expect(await cli(["run", "q"])).toMatchObject({ code: 0, stderr: "the input holds no job\n" });
  });

  it("retries a job as its flags specify", async () => {
    const name = await queueWith(({ attempt }) => (attempt < 3 ? halve({ data: 1 }) : attempt));
    const flags = ["--retries", "2", "--backoff", "1ms", "--backoff-factor", "2"];
    expect(await cli(["run", name, "null", ...flags])).toMatchObject({ code: 0, stdout: "3\n" });
  });

  it("fails a job that nobody starts in time", async () => {
    const outcome = await cli(["run", freshName(), "1", "--wait-timeout", "20ms"]);
    expect(outcome).toMatchObject(oneLineError(1, /the job failed: ERR_WAIT_TIMEOUT/));
  });

  it("escapes control characters, unless --raw asks for the exact bytes", async () => {
    const bytes = Buffer.from([0, 255, 10]);
    const name = await queueWith(({ data }) => [UNSAFE_TEXT, bytes, Readable.from([bytes])][data]);
    expect((await cli(["run", name, "0"])).stdout).not.toMatch(CONTROL);
    const raw = await cli(["run", name, "--raw"], { input: "0\n1\n2" });
    expect(raw.bytes).toEqual(Buffer.concat([Buffer.from(UNSAFE_TEXT), bytes, bytes]));
  });

  it("cancels its job on Ctrl-C", async () => {
    const { started, child } = await runWithManualWorker(["1"]);
    const { job } = await started.next();
    child.kill("SIGINT");
    expect(await aborted(job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
  });

  it("stops quietly once nobody reads its results", async () => {
    const { started, child, ended } = await runWithManualWorker([], range(5).join("\n"));
    child.stdout.destroy();
    (await started.next()).resolve("unread");
    expect(await ended).toMatchObject({ code: 141, stderr: "" });
  });
});
