import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { startManager } from "../support/jobs.js";
import { closing, freePort } from "../support/resources.js";
import { MAIN, fileWith, launch, oneLineError, slotyard } from "./support.js";

describe("the command", () => {
  it("prints its version", async () => {
    const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url)));
    expect(await slotyard(["--version"])).toMatchObject({ code: 0, stdout: `${version}\n` });
  });

  it("has help with examples and exit codes", async () => {
    const { code, stdout } = await slotyard(["--help"]);
    expect(code).toBe(0);
    expect(stdout).toMatch(/Examples:[^]*SLOTYARD_URL[^]*Exit codes:/);
  });

  it("exits with 2 on a mistake, and suggests what was meant", async () => {
    const { code, stderr } = await slotyard(["staus"]);
    expect([code, stderr]).toEqual([2, expect.stringContaining("Did you mean status?")]);
  });

  it("does not echo a secret from a mistyped flag", async () => {
    const { code, stderr } = await slotyard(["status", "--tokn=hunter2"]);
    expect([code, stderr]).toEqual([2, expect.not.stringContaining("hunter2")]);
  });

  it("loads no part of the manager for a short command", async () => {
    const { url } = await startManager();
    const env = { SLOTYARD_URL: url, NODE_DEBUG: "esm" };
    const { code, stderr } = await launch(process.execPath, [MAIN, "status"], { env }).ended;
    expect(code).toBe(0);
    expect(stderr).toMatch(/dist\/client\//);
    expect(stderr).not.toMatch(/dist\/(manager|store|web|queue|socket)\//);
  });
});

describe("finding the manager", () => {
  it("gives up on a manager that is down within its default of 3 seconds", async () => {
    const url = `tcp://127.0.0.1:${await freePort()}`;
    const message = new RegExp(`could not reach a manager at ${url} within 3000 ms`);
    expect(await slotyard(["status", "--url", url])).toMatchObject(oneLineError(3, message));
  });

  it("gives up on a silent manager, and says so in JSON when asked", async () => {
    const server = closing(createServer((socket) => socket.resume()).listen(0, "127.0.0.1"));
    await once(server, "listening");
    const url = `tcp://127.0.0.1:${server.address().port}`;
    const args = ["status", "--url", url, "--connect-timeout", "100ms", "--json"];
    const { code, stderr } = await slotyard(args);
    expect([code, JSON.parse(stderr).error.code]).toEqual([3, "ERR_UNREACHABLE"]);
  });

  it("tries each URL of a list", async () => {
    const { url } = await startManager();
    const env = { SLOTYARD_URL: `tcp://127.0.0.1:${await freePort()}, ${url}` };
    const outcome = await slotyard(["status"], { env });
    expect(outcome).toMatchObject({ code: 0, stdout: "no queues yet\n" });
  });

  it("reads the token from the environment, but prefers --token-file", async () => {
    const { url } = await startManager({ token: "sesame" });
    const status = (env, ...args) => slotyard(["status", "--url", url, ...args], { env });
    const file = fileWith(Buffer.from("\ufeffsesame\r\n", "utf16le"));
    const outcomes = await Promise.all([
      status({ SLOTYARD_TOKEN: "sesame" }),
      status({ SLOTYARD_TOKEN_FILE: file }),
      status({ SLOTYARD_TOKEN: "wrong" }, "--token-file", file),
      status({ SLOTYARD_TOKEN: "wrong" }),
      status({}),
      status({}, "--token-file", fileWith("\n")),
    ]);
    expect(outcomes).toMatchObject([
      ...Array(3).fill({ code: 0 }),
      oneLineError(4, /token/),
      oneLineError(4, /set SLOTYARD_TOKEN/),
      oneLineError(2, /is empty/),
    ]);
  });
});
