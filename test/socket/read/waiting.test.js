// A waiting read holds up nothing else: no thread, no CPU, and not the end of its process.
import { readFile } from "node:fs/promises";
import { peek, readExact } from "slotyard/socket";
import { expect, it, vi } from "vitest";
import { PeekScan } from "../../../dist/socket/read/scans.js";
import {
  CLEAN_EXIT,
  failure,
  fixture,
  pair,
  pausedServer,
  runNode,
  send,
  turn,
} from "../support.js";

it("serves files and a good client beside 1,000 silent ones", async () => {
  const server = await pausedServer("unix");
  const controller = new AbortController();
  const silent = [];
  for (let i = 0; i < 1000; i++) {
    silent.push(failure(readExact((await server.pair()).socket, 16, controller)));
  }
  expect(await readFile(fixture("child.js"), "utf8")).toContain("receiveSockets");
  const { socket, client } = await server.pair();
  const good = readExact(socket, 4);
  client.write("good");
  expect(String(await good)).toBe("good");
  controller.abort("done");
  expect(await Promise.all(silent)).toEqual(Array(1000).fill("done"));
});

it.each(["tcp", "unix"])("does not spin on half a header, on a %s socket", async (kind) => {
  const { socket, client } = await pair(kind);
  const result = peek(socket, 4);
  await send(client, "he");
  await turn();
  const step = vi.spyOn(PeekScan.prototype, "step");
  for (let i = 0; i < 50; i++) await turn();
  expect(step).not.toHaveBeenCalled();
  client.write("ad");
  expect(String(await result)).toBe("head");
  expect(step).toHaveBeenCalledOnce();
  step.mockRestore();
});

function runScript(body) {
  const script = `import { readExact } from "slotyard/socket"; ${body}`;
  return runNode(["--input-type=module", "-e", script]);
}

it("keeps the process alive while it waits, and no longer", async () => {
  const node = runScript(`
    const read = readExact(0, 4);
    setImmediate(() => console.log("waiting"));
    console.log(String(await read));`);
  await node.line();
  node.child.stdin.write("done");
  expect(await node.line()).toBe("done");
  expect(await node.done).toEqual(CLEAN_EXIT);
});

it("does not hold up process.exit()", async () => {
  const node = runScript(`
    for (let i = 0; i < 1000; i++) readExact(0, 4);
    setImmediate(() => process.exit());`);
  expect(await node.done).toEqual(CLEAN_EXIT);
});

it("survives worker threads that are terminated mid-read, and closes what they held", async () => {
  const node = runScript(`
    import { once } from "node:events";
    import { readdirSync } from "node:fs";
    import { Worker } from "node:worker_threads";
    async function round() {
      const worker = new Worker("./reading-thread.js", { workerData: 0, execArgv: [] });
      await once(worker, "message");
      await worker.terminate();
      return readdirSync("/dev/fd").length;
    }
    const before = await round();
    // First with the addon unloaded after each thread, then while this thread uses it too.
    for (let i = 0; i < 3; i++) await round();
    const leaked = (await round()) - before;
    const read = readExact(0, 2);
    for (let i = 0; i < 2; i++) await round();
    console.log(leaked);
    console.log(String(await read));`);
  expect(await node.line()).toBe("0");
  node.child.stdin.write("ok");
  expect(await node.line()).toBe("ok");
  expect(await node.done).toEqual(CLEAN_EXIT);
});
