// These tests send random sequences of frames to a running manager.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { ManagerProcess } from "../../faults/processes.js";
import { Random, runs, seed } from "../../support/random.js";
import { FrameFuzzer, QUEUE, STATES } from "../../protocol/frame-fuzzer.js";
import { RawPeer, hello, preamble, request } from "../../protocol/wire.js";
import { counts, openClient, range, until } from "../../support/jobs.js";
import { closing, temporaryFolder } from "../../support/resources.js";

const numRuns = runs(200);
const AT_ONCE = 4;
/** Matches the messages of built-in JavaScript errors, which mean that a check is missing. */
const UNCHECKED =
  /Cannot (read|set|destructure|convert)|is not (a function|iterable)|Invalid (array|typed)|call stack/;

/** Sends random frames on one connection, and resolves with the error messages that came back. */
async function converse(url, random) {
  const peer = new RawPeer(url);
  const fuzzer = new FrameFuzzer(random, peer);
  peer.send(preamble(QUEUE), hello({ id: `peer-number-${random.below(20)}` }));
  for (let turn = 0; turn < 6 && !peer.socket.closed; turn++) {
    peer.send(range(6).map(() => fuzzer.next()));
    await peer.ask(request(2 ** 31, "locate", { queue: QUEUE }));
  }
  // Corrupt frames go last, since the manager may then wait for the rest of a frame.
  if (random.oneIn(2)) peer.send(range(4).map(() => fuzzer.mangled()));
  peer.socket.end();
  await peer.goodbyeFault();
  const faults = peer.frames.all.filter(
    ({ type, status }) => type === "Goodbye" || status === "refused",
  );
  return faults.map(({ value }) => value.message);
}

describe.each([1, 2])("a manager with processes: %i", (processes) => {
  it(`survives corrupt and meaningless frames (SEED=${seed})`, async () => {
    const random = new Random(seed + processes);
    const folder = temporaryFolder();
    const store = join(folder, "data");
    const manager = await closing(new ManagerProcess(folder, { store, processes })).start();
    const client = openClient({ url: manager.url });
    const bystander = await client.queue("bystander").add("precious");

    const messages = new Set();
    const talk = async (forkedRandom) => {
      for (let left = numRuns / AT_ONCE; left > 0 && manager.crashes.length === 0; left--) {
        for (const message of await converse(manager.ownUrl, forkedRandom)) messages.add(message);
      }
    };
    await Promise.all(range(AT_ONCE).map(() => talk(random.fork())));
    expect(manager.crashes).toEqual([]);
    expect([...messages].filter((message) => UNCHECKED.test(message))).toEqual([]);
    expect(messages.size).toBeGreaterThan(20);

    // Disconnected peers leave no state behind, and their jobs can be loaded and deleted.
    const jobs = client.queue(QUEUE);
    await until(async () => (await client.workers()).length === 0);
    await until(async () => (await jobs.counts()).running === 0);
    await manager.end("SIGTERM");
    await manager.start();
    await until(async () => (await jobs.clear({ state: STATES })) === 0);
    expect(await jobs.counts()).toEqual(counts());
    expect(await bystander.data()).toBe("precious");
    await manager.end("SIGTERM");
    expect(manager.crashes).toEqual([]);
    const files = readdirSync(folder, { recursive: true });
    expect(files.filter((name) => /streams\/|spool/.test(name))).toEqual([]);
  });
});
