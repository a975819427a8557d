import { mkdirSync, readdirSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { Spool } from "../../../dist/store/index.js";
import { temporaryFolder } from "../../support/resources.js";
import { bytes, chunksOf, readAll, startChild, storeError } from "../support.js";

describe("a spool", () => {
  let parent;
  beforeEach(() => void vi.stubEnv("TMPDIR", (parent = temporaryFolder())));
  afterEach(() => vi.unstubAllEnvs());

  it("makes one private folder at its first writes, and removes it on close", async () => {
    const spool = new Spool();
    await spool.removeStream("a");
    expect(await spool.listStreams()).toEqual([]);
    expect(readdirSync(parent)).toEqual([]);
    await Promise.all(["a", "b"].map((id) => spool.writeStream(id, chunksOf(bytes(id)))));
    expect(readdirSync(parent).map((name) => statSync(join(parent, name)).mode & 0o777)).toEqual([
      0o700,
    ]);
    await spool.close();
    expect(readdirSync(parent)).toEqual([]);
  });

  it.each(["before", "during"])(
    "leaves nothing if it is closed %s a write's first chunk",
    async (when) => {
      const spool = new Spool();
      const last = async () => (await spool.close(), bytes("x"));
      const writing = spool.writeStream("a", chunksOf(last)).catch((error) => error);
      if (when === "before") await spool.close();
      expect(await writing).toMatchObject({ code: "ERR_CLOSED" });
      expect(readdirSync(parent)).toEqual([]);
    },
  );

  it("goes on after the temporary folder was gone for a while", async () => {
    const spool = new Spool();
    await spool.writeStream("a", chunksOf(bytes("a")));
    rmSync(parent, { recursive: true });
    await expect(spool.writeStream("b", chunksOf())).rejects.toMatchObject(
      storeError(/temporary folder/),
    );
    mkdirSync(parent);
    await spool.writeStream("c", chunksOf(bytes("c")));
    expect(String(await readAll(spool.readStream("c")))).toBe("c");
    await spool.close();
  });

  it("sweeps away a killed process's folder, and nothing else", async () => {
    const [killed, alive] = [startChild(), startChild()];
    await Promise.all([killed.ask("spool", "a"), alive.ask("spool", "a")]);
    await killed.kill();
    const left = readdirSync(parent).find((name) => name.includes(`-${killed.pid}-`));
    // The sweep must spare a folder with the same process id from another container, and a symbolic
    // link whose name looks like that of a dead process's folder.
    mkdirSync(join(parent, left.replace(/[0-9a-f]{12}/, "0".repeat(12))));
    mkdirSync(join(parent, "precious"));
    writeFileSync(join(parent, "precious", "file"), "");
    symlinkSync(join(parent, "precious"), join(parent, `${left.slice(0, -6)}linked`));
    const others = readdirSync(parent).filter((name) => name !== left);

    const spool = new Spool();
    await spool.writeStream("a", chunksOf());
    await spool.close();
    expect(readdirSync(parent)).toEqual(others);
    expect(readdirSync(join(parent, "precious"))).toEqual(["file"]);
  });
});
