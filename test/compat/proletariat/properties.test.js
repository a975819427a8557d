import fc from "fast-check";
import { expect, it } from "vitest";
import { FrameReader } from "../../../dist/compat/proletariat/old/frames.js";
import { RawPeer, call, frame, makeClient, startManager, startWorker } from "./support.js";
import { runs, seed } from "../../support/random.js";

const numRuns = runs(200);

const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
const objects = fc.dictionary(fc.string(), fc.jsonValue({ stringUnit: "binary", maxDepth: 3 }));

/** Frames with a few bytes changed, and perhaps the end cut off. */
const damaged = (messages) =>
  fc
    .tuple(messages, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }), fc.nat(8))
    .map(([list, changes, missing]) => {
      const bytes = Buffer.concat(list.map(frame));
      for (const [at, value] of changes) bytes[at % bytes.length] = value;
      return bytes.subarray(0, Math.max(1, bytes.length - missing));
    });

function readAll(bytes, sizes) {
  const [reader, messages] = [new FrameReader(), []];
  try {
    for (let at = 0, turn = 0; at < bytes.length; turn++) {
      const chunk = bytes.subarray(at, (at += sizes[turn % sizes.length]));
      for (const message of reader.read(chunk)) messages.push(message);
    }
    return { messages, isMidFrame: reader.isMidFrame };
  } catch (error) {
    return { messages, code: error.code ?? error };
  }
}

it("reads the same messages wherever the bytes are cut", () => {
  const property = fc.property(fc.array(objects), cuts, (list, sizes) => {
    const { messages, isMidFrame } = readAll(Buffer.concat(list.map(frame)), sizes);
    expect([JSON.stringify(messages), isMidFrame]).toEqual([JSON.stringify(list), false]);
  });
  fc.assert(property, { seed, numRuns });
});

it("meets damaged frames with one of its own errors, wherever they are cut", () => {
  const input = fc.oneof(damaged(fc.array(objects, { minLength: 1 })), fc.uint8Array());
  const property = fc.property(input, cuts, (bytes, sizes) => {
    const whole = readAll(Buffer.from(bytes), [Infinity]);
    expect([undefined, "ERR_PROTOCOL", "ERR_TOO_LARGE"]).toContain(whole.code);
    expect(readAll(Buffer.from(bytes), sizes)).toEqual(whole);
  });
  fc.assert(property, { seed, numRuns });
});

const anything = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.nat(3),
  fc.constantFrom("push", "sysmsg", "MANAGER", "__proto__", { 0: 1, 1: 1 }, { toString: 1 }),
  fc.array(fc.constantFrom(1, null, { id: "a" }, { _Fn: true }, { a: [{ _Fn: 1 }] })),
);
const FIELDS = "rid id work slots to content priority timeout assigntimeout rejected".split(" ");
const commands = fc.record(
  {
    command: fc.constantFrom("offer", "push", "done", "abort", "ping", "sysmsg", "answer", 1, {}),
    ...Object.fromEntries(FIELDS.map((name) => [name, anything])),
  },
  { requiredKeys: ["command"] },
);

it("keeps serving, and accounts for every job, whatever a peer sends", async () => {
  const manager = await startManager();
  let open = 0;
  manager.on("receive", () => open++);
  for (const end of ["finish", "abort", "giveup", "assigntimeout"]) manager.on(end, () => open--);
  const seen = new Set();
  const worker = await startWorker(manager, ({ args }, done) => {
    seen.add(/"_Fn":(true|1)/.test(JSON.stringify(args)) ? "code" : "data");
    done(null, args);
  });
  const client = makeClient(manager);
  const lists = fc.array(commands, { minLength: 1 });
  const intact = lists.map((list) => Buffer.concat(list.map(frame)));

  const property = fc.asyncProperty(fc.oneof(intact, damaged(lists)), async (bytes) => {
    // A first byte of 0xf5 would make the manager treat the peer as a slotyard client.
    fc.pre(bytes[0] !== 0xf5);
    const peer = new RawPeer(manager);
    peer.socket.end(bytes);
    await peer.closed;
    for (const { command, error, work } of peer.messages) {
      if (error) expect(Object.keys(error)).toEqual(["code", "description"]);
      if (command === "done") expect(work).not.toEqual([]);
    }
    expect(await call(client, "work", "alive")).toEqual([null, "alive"]);
  });
  await fc.assert(property, { seed, numRuns: Math.ceil(numRuns / 2) });
  await expect.poll(() => [open, Object.keys(manager.workers)]).toEqual([0, [worker.id]]);
  expect([...seen]).toEqual(["data"]);
});
