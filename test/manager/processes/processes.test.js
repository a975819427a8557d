import { execFile } from "node:child_process";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Manager } from "slotyard";
import { describe, expect, it } from "vitest";
import { forkManager, freshName, openClient, range, startManager } from "../../support/jobs.js";
import { startWorker, until } from "../../support/jobs.js";
import { startProxy } from "../../support/proxy.js";
import { closing, temporaryFolder } from "../../support/resources.js";

/** A zombie does not count as running, since an orphan may wait a long time to be reaped. */
function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

function runCloseEverything(options, env) {
  const program = fileURLToPath(
    new URL("../../jobs/programs/close-everything.js", import.meta.url),
  );
  const settings = { env: { ...process.env, ...env }, timeout: 25_000, killSignal: "SIGKILL" };
  return promisify(execFile)(process.execPath, [program, JSON.stringify(options)], settings);
}

describe("a manager of several processes", () => {
  it("restarts one that is killed, and its jobs, workers and callers go on", async () => {
    const manager = await startManager({ processes: 2, store: temporaryFolder() });
    const { url, pids } = manager;
    const client = openClient({ url });
    const queues = range(4).map(() => client.queue(freshName()));
    for (const queue of queues) {
      await queue.pause();
      await startWorker(queue.name, ({ data }) => data, { url });
    }
    const jobs = await Promise.all(queues.map((queue) => queue.add("stored")));
    const calls = Promise.all(queues.map((queue) => queue.run("called")));
    process.kill(pids[0], "SIGKILL");
    expect(await manager.warnings.next()).toMatch(`(pid ${pids[0]}) ended with SIGKILL`);
    await Promise.all(queues.map((queue) => queue.resume()));
    expect(await calls).toEqual(Array(4).fill("called"));
    expect(await Promise.all(jobs.map((job) => job.result()))).toEqual(Array(4).fill("stored"));
    const now = manager.pids;
    expect(now).toEqual([expect.toSatisfy((pid) => pid !== pids[0]), pids[1]]);
    await manager.close();
    expect([now.filter(isRunning), manager.pids]).toEqual([[], []]);
  });

  it("leaves no process behind when its router is killed, so that its folder is free", async () => {
    const store = temporaryFolder();
    const router = await forkManager({ processes: 2, store }, { TMPDIR: temporaryFolder() });
    const queue = openClient({ url: router.url }).queue("jobs");
    await queue.add();
    expect(router.pids.filter(isRunning)).toHaveLength(2);
    await router.kill();
    await until(() => !router.pids.some(isRunning));
    await startManager({ store, port: router.port });
    expect(await queue.counts()).toMatchObject({ waiting: 1 });
  });

  it("has one connection from a client to each process, however many queues it uses", async () => {
    const manager = await startManager({ processes: 3 });
    for (const scheme of ["tcp", "ws"]) {
      const proxy = await startProxy(manager.url.replace("tcp", scheme));
      const client = openClient({ url: proxy.url });
      await Promise.all(range(100).map((n) => client.queue(`queue ${n}`).add()));
      expect(await client.queues()).toHaveLength(100);
      expect([proxy.accepted, proxy.size]).toEqual([3, 3]);
    }
  });
});

describe("a program that closes all it opened", () => {
  it.each([
    [{ scheme: "tcp", processes: 2 }, "folder"],
    [{ scheme: "ws" }, "memory"],
    [{}, "folder"],
  ])("exits by itself and leaves no temporary file, with %j on %s", async (options, kind) => {
    const TMPDIR = temporaryFolder();
    const store = kind === "folder" ? temporaryFolder() : kind;
    const output = await runCloseEverything({ ...options, store }, { TMPDIR });
    expect(output).toEqual({ stdout: "done\n", stderr: "" });
    expect(readdirSync(TMPDIR)).toEqual([]);
  });
});

describe("without the addon", () => {
  const env = { SLOTYARD_NO_ADDON: "1" };

  it("one process works, after one warning", async () => {
    const { stdout, stderr } = await runCloseEverything({ scheme: "tcp" }, env);
    expect(stdout).toBe("done\n");
    expect(stderr.match(/unset SLOTYARD_NO_ADDON/g)).toHaveLength(1);
  });

  it("several processes are refused, with advice on how to fix that", async () => {
    await expect(runCloseEverything({ processes: 2 }, env)).rejects.toThrow(/code: 'ERR_NO_ADDON'/);
  });
});

describe("starting a manager", () => {
  it("fails on a folder that another manager holds, and works once that manager has closed", async () => {
    const store = temporaryFolder();
    const first = await startManager({ store });
    const second = closing(new Manager({ port: 0, store }));
    const refusal = { code: "ERR_STORE", message: expect.stringContaining("another manager") };
    await expect(second.start()).rejects.toMatchObject(refusal);
    await first.close();
    await second.start();
    await openClient({ url: second.url }).queue("jobs").add();
  });

  it("fails on an address that is in use, and gives its folder back", async () => {
    const [store, path] = [temporaryFolder(), join(temporaryFolder(), "socket")];
    const port = Number(new URL((await startManager()).url).port);
    await startManager({ path });
    for (const where of [{ port }, { path }]) {
      await expect(startManager({ ...where, store })).rejects.toMatchObject({ code: "EADDRINUSE" });
    }
    await startManager({ store });
  });

  it("takes over a Unix socket that a killed manager left behind", async () => {
    const path = join(temporaryFolder(), "socket");
    await (await forkManager({ path, port: undefined })).kill();
    await openClient({ url: (await startManager({ path })).url }).connect();
  });

  it("sets its url, and is refused after close()", async () => {
    const manager = new Manager({ port: 0 });
    expect(() => manager.url).toThrow(/until start\(\) has resolved/);
    await expect(manager.send(1)).rejects.toMatchObject({ code: "ERR_WRONG_STATE" });
    const starting = manager.start().catch((error) => error);
    await manager.close();
    expect(await starting).toMatchObject({ code: "ERR_CLOSED" });
    await expect(manager.start()).rejects.toMatchObject({ code: "ERR_CLOSED" });
  });
});
