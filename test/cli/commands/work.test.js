import { chmodSync, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { describe, expect, it } from "vitest";
import { failure, freshName, openClient, startManager, until } from "../../support/jobs.js";
import { temporaryFolder } from "../../support/resources.js";
import { fileWith, hasExited, oneLineError, sharedManager } from "../support.js";

const shared = sharedManager();

async function startWork(...args) {
  const queue = shared.client.queue(freshName());
  return { queue, worker: await shared.work([queue.name, ...args]) };
}

/** Starts a worker whose jobs are shell scripts. */
const startShellWork = (...flags) => startWork(...flags, "--", "sh");

/**
 * Starts a program and its child, which both ignore SIGTERM. Resolves with the job and their pids.
 */
async function startStubbornJob(queue) {
  const file = join(temporaryFolder(), "pids");
  const job = await queue.add(`trap '' TERM; sleep 600 & echo $$ $! > ${file}; wait`);
  const pids = await until(() => existsSync(file) && readFileSync(file, "utf8"));
  return { job, pids: pids.split(" ").map(Number) };
}

describe("work with a module", () => {
  it.each([
    ["an ES module", "a #1.mjs", "export default (job) => job.data + 1; setInterval(() => {}, 99)"],
    ["CommonJS", "a.cjs", "module.exports = async (job) => job.data + 1"],
    ["compiled CommonJS", "a.cjs", "exports.default = (job) => job.data + 1"],
  ])("runs the default export of %s, and exits on SIGINT", async (_, name, code) => {
    const { queue, worker } = await startWork(fileWith(code, name), "--concurrency", "3");
    expect(await queue.run(1)).toBe(2);
    expect((await queue.info()).slots).toBe(3);
    expect(await worker.stop("SIGINT")).toMatchObject({ code: 0, stderr: "" });
  });

  it("refuses a handler that it cannot run, before it takes any job", async () => {
    const work = (...args) => shared.cli(["work", "q", ...args]);
    const outcomes = await Promise.all([
      work("cat"),
      work(fileWith("export const handler = 1", "a.mjs")),
      work(fileWith("throw new Error('no database')", "a.mjs")),
      work("--", "no-such-program"),
      work("a.mjs", "--", "cat"),
      work("-c", "0", "--", "cat"),
    ]);
    expect(outcomes).toMatchObject([
      oneLineError(2, /cannot load cat: .*put -- before it/),
      oneLineError(2, /default export .* must be a function/),
      oneLineError(2, /cannot load .*no database/),
      oneLineError(2, /cannot run "no-such-program"/),
      oneLineError(2, /either a module's path, or --/),
      oneLineError(2, /--concurrency must be a whole number from 1 up/),
    ]);
  });

  it("logs the loss of its manager, and works again once that is back", async () => {
    const path = join(temporaryFolder(), "socket");
    const first = await startManager({ path });
    const worker = await shared.work(["q", "--url", first.url, "--", "cat"]);
    await first.close();
    await worker.logged("disconnected");
    const manager = await startManager({ path });
    await worker.logged("connected");
    expect(await openClient({ manager }).queue("q").run("back")).toBe("back");
  });
});

describe("work with a program", () => {
  it("passes text, bytes and streams as they are, and the rest as JSON", async () => {
    const { queue } = await startWork("--", "cat");
    const bytes = Buffer.from([0, 255, 254]);
    const results = await queue.runAll(["héllo", { a: [1] }, bytes, Readable.from(["a", "b"])]);
    expect(results.map(({ value }) => value)).toEqual(["héllo", '{"a":[1]}\n', bytes, "ab"]);
  });

  it("passes arguments without a shell, and lets the program ignore a large input", async () => {
    const { queue } = await startWork("--", "printf", "%s|", "$HOME; `id` *", "--json", "--");
    expect(await queue.run("x".repeat(2_000_000))).toBe("$HOME; `id` *|--json|--|");
  });

  it("can use JSON for both input and output, and rounds no number", async () => {
    const { queue } = await startWork(
      "--input",
      "json",
      "--output",
      "json",
      "--",
      "sed",
      "s/1/&3/",
    );
    expect(await queue.run("1")).toBe("13");
    await expect(queue.run(1_900_719_925_474_093)).rejects.toThrow(/cannot be kept exactly/);
  });

  it("fails a job with how the program ended and the tail of its standard error", async () => {
    const { queue, worker } = await startShellWork();
    const error = await failure(queue.run("seq 100000 >&2; exit 3"));
    expect(error).toMatchObject({ name: "ProgramError", exitCode: 3 });
    expect(error.message).toMatch(/^sh exited with 3: [^]{4000,4096}$/);
    expect(error.message).toMatch(/\n100000$/);
    expect(await worker.logged("failed")).toMatchObject({ level: "warn", attempt: 1 });
    await expect(queue.run("kill -9 $$")).rejects.toThrow("sh was ended by SIGKILL");
  });

  it("tells the program which job it is doing", async () => {
    const { queue } = await startShellWork();
    const script = "echo $SLOTYARD_QUEUE $SLOTYARD_JOB_ID $SLOTYARD_ATTEMPT";
    expect(await queue.run(script, { id: "x" })).toBe(`${queue.name} x 1\n`);
  });

  it("kills a program that writes too much, and keeps working", async () => {
    const { queue } = await startShellWork("--max-output-bytes", "1kB");
    await expect(queue.run("yes")).rejects.toMatchObject({ code: "ERR_TOO_LARGE" });
    expect(await queue.run("head -c 1000 /dev/zero")).toHaveLength(1000);
  });

  it("fails a job whose program has gone missing", async () => {
    const path = fileWith("#!/bin/sh\n");
    chmodSync(path, 0o755);
    const { queue } = await startWork("--", path);
    rmSync(path);
    await expect(queue.run(1)).rejects.toThrow(/cannot run .*: no such file/);
  });

  it("does not wait for a child that the program left behind", async () => {
    const { queue } = await startShellWork();
    const pid = Number(await queue.run("sleep 600 & echo $!"));
    expect(await until(() => hasExited(pid))).toBe(true);
  });

  it("kills the program and its children when the job is cancelled", async () => {
    const { queue } = await startShellWork("--kill-timeout", "20ms");
    const { job, pids } = await startStubbornJob(queue);
    await job.cancel();
    expect(await queue.run("echo next")).toBe("next\n");
    expect(await until(() => pids.every(hasExited))).toBe(true);
  });
});

describe("work on a signal", () => {
  it("finishes its job and takes no other, even when the whole group is signalled", async () => {
    const { queue, worker } = await startShellWork();
    const gate = join(temporaryFolder(), "gate");
    const script = `touch ${gate}; while [ -e ${gate} ]; do sleep 0.01; done; echo done`;
    const [first] = await queue.addAll([script, "echo second"]);
    await until(() => existsSync(gate));
    process.kill(-worker.child.pid, "SIGINT");
    expect(await worker.logged("stopping")).toMatchObject({ running: 1 });
    await until(async () => (await shared.client.workers()).some(({ closing }) => closing));
    rmSync(gate);
    expect((await worker.ended).code).toBe(0);
    expect(await first.result()).toBe("done\n");
    expect(await queue.counts()).toMatchObject({ waiting: 1, completed: 1 });
  });

  it("hands back a job that outlasts --close-timeout", async () => {
    const { queue, worker } = await startShellWork("--close-timeout", "10", "--kill-timeout", "10");
    const { job, pids } = await startStubbornJob(queue);
    expect((await worker.stop()).code).toBe(0);
    expect(await queue.get(job.id)).toMatchObject({ state: "waiting", failures: 0 });
    expect(await until(() => pids.every(hasExited))).toBe(true);
  });

  it("exits at once on a second signal, and leaves no program running", async () => {
    const { queue, worker } = await startShellWork();
    const { pids } = await startStubbornJob(queue);
    worker.child.kill("SIGTERM");
    await worker.logged("stopping");
    expect((await worker.stop()).code).toBe(143);
    expect(await until(() => pids.every(hasExited))).toBe(true);
  });
});
