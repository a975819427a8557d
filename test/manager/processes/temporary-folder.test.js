import { randomBytes } from "node:crypto";
import { readdirSync, rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { Spool } from "../../../dist/store/index.js";
import { range, startWorker, until } from "../../support/jobs.js";
import { closing, temporaryFolder } from "../../support/resources.js";
import { startApi } from "../../web/support.js";

describe("when the temporary folder is cleaned", () => {
  let parent;
  beforeEach(() => void vi.stubEnv("TMPDIR", (parent = temporaryFolder())));
  afterEach(() => vi.unstubAllEnvs());

  const entries = () => readdirSync(parent, { recursive: true }).map((name) => join(parent, name));
  const remove = (paths) => paths.forEach((path) => rmSync(path, { recursive: true, force: true }));

  it("a manager's processes go on reaching each other, also one that is restarted", async () => {
    const { api, client, manager } = await startApi({ processes: 2 });
    remove(entries());
    for (const n of range(4)) await client.queue(`q${n}`).add(n);
    expect((await api("GET", "/api/queues")).body.queues).toHaveLength(4);

    remove(entries().filter((path) => path.endsWith("socket")));
    const killed = manager.pids;
    for (const pid of killed) process.kill(pid, "SIGKILL");
    await until(() => manager.pids.filter((pid) => !killed.includes(pid)).length === 2);
    expect(await api("GET", "/api/queues")).toMatchObject({ status: 200 });

    await manager.close();
    expect(entries()).toEqual([]);
  });

  it("a run that is waiting keeps its stream", async () => {
    const { client, manager } = await startApi();
    const bytes = randomBytes(300_000);
    const queue = client.queue("q");
    const result = queue.run(Readable.from([bytes]));
    await until(async () => (await queue.counts()).waiting === 1);
    remove(entries());
    await startWorker("q", async ({ data }) => bytes.equals(await buffer(data)), { manager });
    expect(await result).toBe(true);
  });

  it("a spool keeps a stream that is being written, and lets a reader finish a removed one", async () => {
    const spool = closing(new Spool());
    const half = randomBytes(200_000);
    async function* chunks() {
      yield half;
      remove(entries());
      yield half;
    }
    await spool.writeStream("a", chunks());
    const reader = spool.readStream("a");
    const { value: first } = await reader.next();
    await spool.removeStream("a");
    expect(Buffer.concat([first, await buffer(reader)]).equals(Buffer.concat([half, half]))).toBe(
      true,
    );
    expect(await spool.listStreams()).toEqual([]);
  });

  it.runIf(process.platform === "linux")(
    "a spool has few files open, and closes them",
    async () => {
      const countOpen = () => readdirSync("/proc/self/fd").length;
      const spool = new Spool();
      const before = countOpen();
      for (const n of range(300)) await spool.writeStream(`s${n}`, Readable.from([Buffer.of(1)]));
      expect(countOpen()).toBeLessThanOrEqual(before + 256);
      expect(await buffer(spool.readStream("s299"))).toEqual(Buffer.of(1));
      await spool.close();
      expect(countOpen()).toBeLessThanOrEqual(before);
    },
  );

  it("a spool's files do not look old to a cleaner that goes by age", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    onTestFinished(() => void vi.useRealTimers());
    const spool = new Spool();
    await spool.writeStream("a", Readable.from([Buffer.of(1)]));
    for (const path of entries()) utimesSync(path, 0, 0);
    vi.advanceTimersByTime(60 * 60 * 1000);
    await until(() => entries().filter((path) => statSync(path).mtimeMs > 0).length === 2);
    await spool.close();
    expect(vi.getTimerCount()).toBe(0);
  });
});
