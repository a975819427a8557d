// A child or a client fails in the middle of a handoff.
import { once } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readExact, readUntil } from "slotyard/socket";
import { describe, expect, it, vi } from "vitest";
import { systemClock } from "../../../dist/base/clock.js";
import { temporaryFolder } from "../../support/resources.js";
import { ask, countDescriptors, dial, received, runNode, startSplitter, turn } from "../support.js";

/** A splitter that takes each route from the client. `sent` resolves when one is on its way. */
async function clientRoutedSplitter(options) {
  let onRouted;
  const splitter = await startSplitter({
    ...options,
    async route(socket) {
      const route = JSON.parse(await readUntil(socket, "\n"));
      onRouted?.();
      return route;
    },
  });
  const errors = [];
  splitter.on("handoffError", (error) => errors.push(error));
  const askFor = (route, rest = "") => ask(splitter, `${JSON.stringify(route)}\n${rest}`);
  async function sent(route, rest) {
    const answer = askFor(route, rest);
    await new Promise((resolve) => (onRouted = resolve));
    // One turn in which the batch could grow, and one to send it.
    await turn().then(turn);
    return { answer };
  }
  const command = (index, ...message) => (splitter.send(index, message), once(splitter, "message"));
  return { splitter, errors, askFor, sent, command };
}

describe("when a child dies", () => {
  it("sends what it had not acknowledged elsewhere, or to its successor if pinned", async () => {
    const { splitter, sent } = await clientRoutedSplitter();
    const [victim] = splitter.pids;
    process.kill(victim, "SIGSTOP");
    const free = await sent({}, "free");
    const pinned = await sent({ process: 0 }, "pinned");
    process.kill(victim, "SIGKILL");
    expect(await once(splitter, "exit")).toEqual([
      0,
      { pid: victim, code: null, signal: "SIGKILL" },
    ]);
    expect([splitter.pids[0], splitter.send(0, "anyone?")]).toEqual([undefined, false]);
    const late = await sent({ process: 0 }, "late!");
    expect(await free.answer).toMatchObject({ index: 1, size: 4 });
    expect(await pinned.answer).toMatchObject({ index: 0, size: 6, pid: splitter.pids[0] });
    expect(await late.answer).toMatchObject({ index: 0, size: 5 });
  });

  it("never sends again what it had acknowledged", async () => {
    const { splitter, askFor } = await clientRoutedSplitter({ processes: 1 });
    const exit = vi.fn();
    splitter.on("exit", exit);
    expect(await askFor({ meta: "die" })).toBeNull();
    // A successor that got the same socket would die of it too.
    expect(await askFor({})).toMatchObject({ index: 0 });
    expect(exit).toHaveBeenCalledOnce();
  });

  it("bounds the wait for one that cannot come back, and restarts it ever more slowly", async () => {
    const exitIfExists = join(temporaryFolder(), "broken");
    const { splitter, askFor, errors } = await clientRoutedSplitter({
      data: { exitIfExists },
      handoffTimeout: 200,
      restartDelay: 40,
    });
    writeFileSync(exitIfExists, "");
    const timers = vi.spyOn(systemClock, "after");
    process.kill(splitter.pids[0], "SIGKILL");
    for (let i = 0; i < 3; i++) await once(splitter, "exit");
    expect(timers.mock.calls.map(([ms]) => ms).filter((ms) => ms < 1000)).toEqual([40, 80, 160]);
    timers.mockRestore();

    expect(await askFor({ process: 0 })).toBeNull();
    expect(errors).toMatchObject([{ code: "ERR_TIMEOUT" }]);
    rmSync(exitIfExists);
    expect(await once(splitter, "ready")).toEqual([0, splitter.pids[0]]);
  });
});

describe("when a child hangs", () => {
  it("shuts down what it was sent, for good, and then avoids it", async () => {
    const { splitter, askFor, errors, command } = await clientRoutedSplitter({
      handoffTimeout: 500,
    });
    process.kill(splitter.pids[0], "SIGSTOP");
    // The stopped child's copy of the descriptor would keep this open after a mere close.
    expect(await askFor({ process: 0 })).toBeNull();
    expect(errors).toMatchObject([{ code: "ERR_TIMEOUT" }]);

    // Even when the other one is busier.
    for (let i = 0; i < 3; i++) dial(splitter.address()).write('{"process":1}\n');
    for (let i = 0; i < 4; i++) expect(await askFor({})).toMatchObject({ index: 1 });
    process.kill(splitter.pids[0], "SIGCONT");
    await command(0, "echo");
    expect(await askFor({ process: 0 })).toMatchObject({ index: 0 });
  });

  it("bounds what waits for it, and delays no other child", async () => {
    const { splitter, askFor, sent } = await clientRoutedSplitter({
      maxInFlight: 2,
      maxWaiting: 1,
    });
    splitter.on("handoffError", ({ code }, socket) => socket.write(JSON.stringify(code)));
    process.kill(splitter.pids[0], "SIGSTOP");
    const held = [];
    for (let meta = 0; meta < 3; meta++) held.push((await sent({ process: 0, meta })).answer);
    expect(await askFor({ process: 0 })).toBe("ERR_FULL");
    expect(await askFor({ process: 1 })).toMatchObject({ index: 1 });
    process.kill(splitter.pids[0], "SIGCONT");
    expect(await Promise.all(held)).toMatchObject([{ meta: 0 }, { meta: 1 }, { meta: 2 }]);
  });

  it("delivers a backlog that overflows the channel, once it wakes", async () => {
    const { splitter, sent } = await clientRoutedSplitter({ processes: 1, maxInFlight: Infinity });
    process.kill(splitter.pids[0], "SIGSTOP");
    const metas = Array.from({ length: 400 }, (_, i) => String(i).repeat(i < 10 ? 60_000 : 1));
    const held = [];
    for (const meta of metas) held.push((await sent({ meta })).answer);
    process.kill(splitter.pids[0], "SIGCONT");
    expect((await Promise.all(held)).every(({ meta }, i) => meta === metas[i])).toBe(true);
  });
});

describe("when a child is out of descriptors", () => {
  it("sends a socket elsewhere, or closes it if it is pinned", async () => {
    const { askFor, errors, command } = await clientRoutedSplitter();
    await command(0, "exhaustDescriptors", 0);
    for (let i = 0; i < 4; i++)
      expect(await askFor({}, "abc")).toMatchObject({ index: 1, size: 3 });
    expect(await askFor({ process: 0 })).toBeNull();
    expect(errors).toMatchObject([
      { code: "ERR_FULL", message: expect.stringContaining("ulimit") },
    ]);
    await command(0, "release");
    expect(await askFor({ process: 0 })).toMatchObject({ index: 0 });
  });

  it("keeps each meta with its socket when only a part of a batch fits", async () => {
    const gate = [];
    const splitter = await startSplitter({
      processes: 1,
      async route(socket) {
        const meta = String(await readExact(socket, 1));
        await new Promise((open) => gate.push(open) === 6 && gate.forEach((each) => each()));
        return { meta };
      },
    });
    splitter.send(0, ["exhaustDescriptors", 2]);
    await once(splitter, "message");
    const answers = await Promise.all([..."abcdef"].map((id) => ask(splitter, id)));
    const served = [..."abcdef"].filter((_, i) => answers[i]);
    expect(served).toHaveLength(2);
    expect(answers.filter(Boolean).map(({ meta }) => meta)).toEqual(served);
  });
});

it("survives clients that leave at every stage, and keeps none of their descriptors", async () => {
  const { splitter, askFor, sent } = await clientRoutedSplitter({
    processes: 1,
    closeTimeout: Infinity,
  });
  await askFor({});
  const before = countDescriptors();
  for (const leave of ["destroy", "resetAndDestroy"]) {
    for (const bytes of ["", "{", "{}\n", "{}\nbody"]) {
      for (const isChildStopped of [false, true]) {
        if (isChildStopped) process.kill(splitter.pids[0], "SIGSTOP");
        const client = dial(splitter.address());
        await new Promise((resolve) => client.write(bytes, resolve));
        await turn();
        await received(client[leave]());
        process.kill(splitter.pids[0], "SIGCONT");
      }
    }
  }
  expect(await (await sent({}, "abc")).answer).toMatchObject({ size: 3 });
  await expect.poll(countDescriptors).toBe(before);
  // The child exits by itself only when all its sockets have closed.
  const [[, exit]] = await Promise.all([once(splitter, "exit"), splitter.close()]);
  expect(exit.code).toBe(0);
});

it("closes only that socket, with a warning, when the child's handler fails", async () => {
  const script = `
    import { once } from "node:events";
    import { connect } from "node:net";
    import { Splitter } from "slotyard/socket";
    const metas = ["throw", "reject"];
    const route = () => ({ meta: metas.shift() });
    const splitter = new Splitter({ module: "child.js", processes: 1, route });
    splitter.on("exit", (_, { code }) => console.log(code));
    await splitter.listen({ port: 0 });
    while (metas.length > 0) await once(connect(splitter.address().port, "127.0.0.1"), "close");
    await splitter.close();`;
  const node = runNode(["--input-type=module", "-e", script]);
  expect(await node.line()).toBe("0");
  expect((await node.done).stderr.match(/receiveSockets failed: the handler is/g)).toHaveLength(2);
});
