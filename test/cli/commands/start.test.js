import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { openClient, startManager, startWorker } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { startRedis } from "../../support/redis.js";
import { closing, freePort, temporaryFolder } from "../../support/resources.js";
import { daemon, fileWith, oneLineError, slotyard } from "../support.js";

const IN_MEMORY = ["start", "--port", "0", "--store", "memory"];

describe("start", () => {
  it("keeps jobs in ./slotyard-data, which a second manager cannot open", async () => {
    const options = { cwd: temporaryFolder() };
    const first = await daemon(["start", "--port", "0"], options);
    const { url, dashboard, store } = first.ready;
    expect(dashboard).toBe(`${url.replace("tcp:", "http:")}/`);
    expect(store).toMatch(/^\/.*\/slotyard-data$/);
    await openClient({ url }).queue("q").add("kept", { id: "x" });
    const refused = await slotyard(["start", "--port", "0"], options);
    expect(refused).toMatchObject(oneLineError(1, /another manager is using .*slotyard-data/));
    expect(await first.stop()).toMatchObject({ code: 0, stderr: "" });
    expect(first.log.all.map(({ event }) => event)).toEqual(["ready", "stopping", "stopped"]);

    const second = await daemon(["start", "--port", "0", "--processes", "2"], options);
    const job = await openClient({ url: second.ready.url }).queue("q").get("x");
    expect(await job.data()).toBe("kept");
    // This signals the whole process group, as Ctrl-C does.
    process.kill(-second.child.pid, "SIGINT");
    expect(await second.ended).toMatchObject({ code: 0, stderr: "" });
    expect(second.log.all.map(({ event }) => event)).toEqual(["ready", "stopping", "stopped"]);
  });

  it("says in one line why it cannot start", async () => {
    const { port } = new URL((await startManager()).url);
    const outcomes = await Promise.all([
      slotyard(["start", "--store", "memory", "--port", port]),
      slotyard([...IN_MEMORY, "--host", "0.0.0.0"]),
      slotyard([...IN_MEMORY, "--processes", "65"]),
      slotyard([...IN_MEMORY, "--cert-file", "cert.pem"]),
    ]);
    expect(outcomes).toMatchObject([
      oneLineError(
        1,
        new RegExp(`cannot listen on 127.0.0.1 port ${port}: address already in use`),
      ),
      oneLineError(2, /--host must be a loopback address unless --token-file/),
      oneLineError(2, /--processes must be a whole number from 1 to 64/),
      oneLineError(2, /both --cert-file and --key-file/),
    ]);
  });

  it("passes its limits and its selectWorker on, and logs warnings and summaries", async () => {
    const path = join(temporaryFolder(), "socket");
    const select = fileWith("export default () => { throw new Error('oops'); }", "select.mjs");
    const manager = await daemon([
      ...["start", "--path", path, "--store", "memory", "--select-worker", select],
      ...["--max-payload-bytes", "1kB", "--max-waiting", "9", "--summary", "20ms"],
    ]);
    const { url } = manager.ready;
    expect(url).toBe(`unix:${path}`);
    const queue = openClient({ url }).queue("q");
    await expect(queue.add("x".repeat(1000))).rejects.toMatchObject({ code: "ERR_TOO_LARGE" });
    expect((await queue.info()).settings.maxWaiting).toBe(9);
    await queue.add(1);
    expect(await manager.logged("summary")).toMatchObject({ waiting: 1, workers: 0 });
    await startWorker("q", () => {}, { url });
    expect((await manager.logged("warning")).message).toContain("oops");
    await manager.log.next(({ completed }) => completed === 1);
  });

  it("logs every event with --verbose", async () => {
    const manager = await daemon([...IN_MEMORY, "--verbose"]);
    const { url } = manager.ready;
    await startWorker("q", () => Promise.reject(new Error("no")), { url, name: "ant" });
    await openClient({ url }).queue("q").add(1, { id: "x" });
    expect(await manager.logged("workerJoined")).toMatchObject({ queue: "q", name: "ant" });
    expect(await manager.logged("failed")).toMatchObject({ id: "x", error: "Error: no" });
  });

  it("keeps running after the reader of its log closes the pipe", async () => {
    const manager = await daemon([...IN_MEMORY, "--verbose"]);
    manager.child.stdout.destroy();
    const queue = openClient({ url: manager.ready.url }).queue("q");
    for (const data of [1, 2, 3]) await queue.add(data);
    expect(await manager.stop()).toMatchObject({ code: 0, stderr: "" });
  });

  it("does not print the password when it cannot reach Redis", async () => {
    const url = `redis://:hunter2@127.0.0.1:${await freePort()}`;
    const file = fileWith(JSON.stringify({ url, timeout: 100 }));
    const outcome = await slotyard(["start", "--port", "0", "--store-file", file]);
    expect(outcome).toMatchObject(oneLineError(1, /^(?!.*hunter2).*Redis/));
  });
});

describeWith(["redis-server"], "start on Redis", () => {
  it("takes its URL from the environment, and logs no password", async () => {
    const redis = closing(await startRedis({ requirepass: "hunter2" }));
    const env = { SLOTYARD_STORE: `redis://:hunter2@127.0.0.1:${redis.port}` };
    const manager = await daemon(["start", "--port", "0"], { env });
    expect(manager.ready.store).toBe(`redis://127.0.0.1:${redis.port}`);
    await openClient({ url: manager.ready.url }).queue("q").add(1);
    const { code, stdout, stderr } = await manager.stop();
    expect([code, stdout + stderr]).toEqual([0, expect.not.stringContaining("hunter2")]);
  });
});
