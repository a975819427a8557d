import { once } from "node:events";
import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { Splitter, readExact, receiveSetup, receiveSockets } from "slotyard/socket";
import { describe, expect, it, vi } from "vitest";
import { inheritableOptions } from "../../../dist/socket/splitter/launch.js";
import {
  CLEAN_EXIT,
  ask,
  countDescriptors,
  dial,
  failure,
  fixture,
  newSplitter,
  pausedServer,
  received,
  runNode,
  startSplitter,
  turn,
} from "../support.js";

describe("start", () => {
  it("gives each child its data at every start, but not in argv or env", async () => {
    const data = { token: "s3cret", large: "x".repeat(2 ** 20), set: new Set([1n]) };
    const module = pathToFileURL(fixture("child.js"));
    const splitter = newSplitter({ module, data, env: { ...process.env, COLOUR: "red" } });
    const ready = vi.fn();
    await splitter.on("ready", ready).start();
    expect(ready.mock.calls.sort()).toEqual(splitter.pids.map((pid, index) => [index, pid]));

    process.kill(splitter.pids[1], "SIGKILL");
    await once(splitter, "ready");
    expect(splitter.send(1, ["setup"])).toBe(true);
    const [{ argv, env, ...setup }, index] = await once(splitter, "message");
    expect([index, setup, env.COLOUR]).toEqual([1, { index: 1, processes: 2, data }, "red"]);
    expect(JSON.stringify([argv, env])).not.toMatch(/s3cret|SLOTYARD_SPLITTER/);
    expect(() => splitter.send(2, "")).toThrow("index must be a whole number from 0 to 1; got 2");
  });

  it.each([
    ["exits first", { data: { exitIfExists: "/" } }, "ERR_WORKER_LOST", "exit code 3 before"],
    ["never receives", { module: fixture("idle-child.js") }, "ERR_WORKER_LOST", "receiveSockets"],
    [
      "takes too long",
      { module: fixture("idle-child.js"), data: "stay", startTimeout: 50 },
      "ERR_TIMEOUT",
      "startTimeout",
    ],
    ["cannot be started", { env: { BAD: "\0" } }, "ERR_WORKER_LOST", "did not start"],
  ])("rejects if a child %s, and leaves nothing open", async (_, options, code, message) => {
    // Node opens a few descriptors for good with its first child and its first server.
    await (await startSplitter({ processes: 1 })).close();
    // It closes a child's message channel when it reads the end of it, which may follow the exit.
    await turn();
    const before = countDescriptors();
    const splitter = newSplitter(options);
    const error = await failure(splitter.listen({ port: 0 }));
    expect(error).toMatchObject({ code, message: expect.stringContaining(message) });
    expect([splitter.address(), ...splitter.pids]).toEqual([null, undefined, undefined]);
    await expect.poll(countDescriptors).toBe(before);
  });

  it("starts nothing if the port is taken, and can then listen elsewhere", async () => {
    const { port } = (await pausedServer()).address();
    const splitter = newSplitter({ processes: 1 });
    expect(await failure(splitter.listen({ port }))).toMatchObject({ code: "EADDRINUSE" });
    expect(splitter.pids).toEqual([undefined]);
    await splitter.listen({ port: 0 });
    expect(splitter.address().address).toBe("127.0.0.1");
    expect(await failure(splitter.listen({ port: 0 }))).toMatchObject({ code: "ERR_WRONG_STATE" });
  });

  it.each([
    ["-e code --max-old-space-size=99", "--max-old-space-size=99"],
    ["--input-type module --eval=code --import tsx", "--import tsx"],
    ["--inspect-brk=0 --inspect_port 1 -r a -p code", "-r a"],
    ["--test --test-reporter tap --watch --enable-source-maps", "--enable-source-maps"],
  ])("passes on only what a child can use of %s", (given, kept) => {
    expect(inheritableOptions(given.split(" ")).join(" ")).toBe(kept);
  });

  it.each([
    [{ module: undefined }, "module must be a path or a file URL; got undefined"],
    [{ processes: 0 }, "processes must be a whole number from 1 to 1024; got 0"],
    [{ route: "key" }, "route must be a function"],
    [{ data: { f() {} } }, "data must be a value that structuredClone accepts"],
    [{ execArgv: "--flag" }, "execArgv must be an array of strings"],
    [{ routeTimeout: -1 }, "routeTimeout must be"],
    [{ maxInFlight: 0 }, "maxInFlight must be"],
  ])("refuses the options %o", (options, message) => {
    expect(() => new Splitter({ module: "child.js", ...options })).toThrow(message);
  });

  it("refuses the child's calls in a process that is no child", async () => {
    expect(() => receiveSockets(() => {})).toThrow("a process that a Splitter started");
    expect(await failure(receiveSetup())).toMatchObject({ code: "ERR_WRONG_STATE" });
  });
});

describe("close", () => {
  it("tells the child, and lets it finish its sockets", async () => {
    const splitter = await startSplitter({ processes: 1, closeTimeout: Infinity }, "unix");
    const path = splitter.address();
    const client = dial(path);
    await ask(splitter);
    const exit = once(splitter, "exit");
    const closed = splitter.close();
    expect(await once(splitter, "message")).toEqual(["closing", 0]);
    expect(existsSync(path)).toBe(false);
    expect(JSON.parse(await received(client.end("late")))).toMatchObject({ size: 4 });
    await closed;
    expect(await exit).toMatchObject([0, { code: 0 }]);
  });

  it("kills a child that outstays closeTimeout", async () => {
    const splitter = await startSplitter({ processes: 1, data: { neverClose: true } });
    const [exit] = await Promise.all([once(splitter, "exit"), splitter[Symbol.asyncDispose]()]);
    expect(exit).toMatchObject([0, { signal: "SIGKILL" }]);
  });

  it("closes sockets that are still being routed, even if their clients stay", async () => {
    const route = vi.fn((socket) => readExact(socket, 1));
    const splitter = await startSplitter({ processes: 1, route, routeTimeout: Infinity });
    dial(splitter.address(), { allowHalfOpen: true });
    await expect.poll(() => route).toHaveBeenCalled();
    const [[error, socket]] = await Promise.all([once(splitter, "routeError"), splitter.close()]);
    expect([error.code, socket.destroyed]).toEqual(["ERR_CLOSED", true]);
  });

  it.each([0, 1])("rejects a start that it interrupts after %i turns", async (turns) => {
    const splitter = newSplitter({ module: fixture("idle-child.js"), data: "stay" });
    const error = failure(splitter.listen({ port: 0 }));
    if (turns > 0) await turn();
    await splitter.close();
    expect([(await error).code, ...splitter.pids]).toEqual(["ERR_CLOSED", undefined, undefined]);
    expect([splitter.address(), (await failure(splitter.start())).code]).toEqual([
      null,
      "ERR_CLOSED",
    ]);
  });
});

describe("the parent's end", () => {
  const parentOf = (module, rest) =>
    runNode([
      "--input-type=module",
      "-e",
      `import { Splitter } from "slotyard/socket";
       const splitter = new Splitter({ module: "${module}", processes: 2 });
       await splitter.listen({ port: 0 });
       ${rest}`,
    ]);

  it("comes by itself after close()", async () => {
    expect(await parentOf("child.js", "await splitter.close()").done).toEqual(CLEAN_EXIT);
  });

  // The children share the parent's standard error, so `done` waits for them too.
  it("ends children that are busy, even after SIGKILL", async () => {
    const parent = parentOf("stubborn-child.js", "");
    await parent.line();
    parent.child.kill("SIGKILL");
    expect((await parent.done).signal).toBe("SIGKILL");
  });

  it("ends children that are stopped", async () => {
    const rest = `for (const pid of splitter.pids) process.kill(pid, "SIGSTOP"); process.exit();`;
    expect(await parentOf("child.js", rest).done).toEqual(CLEAN_EXIT);
  });

  it("ends children that have not even loaded yet", async () => {
    const script = `
      import { Splitter } from "slotyard/socket";
      new Splitter({ module: "stubborn-child.js", processes: 1 }).start();
      process.kill(process.pid, "SIGKILL");`;
    expect((await runNode(["--input-type=module", "-e", script]).done).signal).toBe("SIGKILL");
  });
});

it("frees its port inside close()", async () => {
  const splitter = await startSplitter({ processes: 1 });
  void splitter.close();
  expect(splitter.address()).toBeNull();
});
