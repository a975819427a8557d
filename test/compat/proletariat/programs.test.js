import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { promisify } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { freePort } from "../../support/resources.js";
import { RawPeer } from "./support.js";

const run = (...args) => promisify(execFile)(process.execPath, args, { cwd: import.meta.dirname });
const bin = createRequire(import.meta.url).resolve("slotyard/compat/proletariat/bin/manager.js");

it("runs a CommonJS program that starts everything in one turn, and lets it exit", async () => {
  const source = `
    const { Manager, Worker, Client } = require("slotyard/compat/proletariat");
    const port = ${await freePort()};
    const all = [new Manager({ port }), new Worker({ port, CON_RETRYTIME: 1e6 })];
    for (const each of all) each.start();
    all[1].on("work", (work, handler) => handler(null, work.args.some));
    all.push(new Client({ port }));
    all[2].work([{ some: "work" }], { timeout: 60000, priority: 1 }, (err, results) => {
      console.log(err, results);
      for (const each of all) each.stop();
    });`;
  const stdout = "null [ { err: null, data: 'work' } ]\n";
  expect(await run("--input-type=commonjs", "--eval", source)).toEqual({ stdout, stderr: "" });
});

it("has a bin/manager.js that serves on loopback until it is told to stop", async () => {
  const child = spawn(process.execPath, [bin, "--port", "0"]);
  onTestFinished(() => child.kill("SIGKILL"));
  const [, port] = /127\.0\.0\.1:(\d+)/.exec(await once(child.stdout, "data"));
  expect((await new RawPeer({ port }).ask({ command: "offer", slots: 1 })).you).toBeTruthy();
  const failure = { code: 1, stderr: expect.stringContaining("EADDRINUSE") };
  await expect(run(bin, "--port", port)).rejects.toMatchObject(failure);
  child.kill("SIGTERM");
  expect(await once(child, "exit")).toEqual([0, null]);
});
