import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { expect, it, onTestFinished, vi } from "vitest";
import { FieldWriter } from "../../../dist/base/binary/fields.js";
import { AddSequence } from "../../../dist/client/calls/add-sequence.js";
import { CLIENT_RECORDS, EnqueueDeduplicator } from "../../../dist/jobs/enqueue/deduplicator.js";

function setUp() {
  const records = new Map();
  const writes = {
    save(key, subject, encode) {
      const fields = new FieldWriter();
      encode(subject, fields);
      records.set(key, fields.take());
    },
    delete: (key) => records.delete(key),
  };
  function load() {
    const deduplicator = new EnqueueDeduplicator(writes);
    const loader = CLIENT_RECORDS.createLoader();
    for (const [key, value] of records) loader.read(key.slice(1), value);
    Array.from(loader.restore({ deduplicator }));
    return deduplicator;
  }
  return { records, load };
}

it("knows exactly which of a client's unanswered adds it has accepted", () => {
  const step = fc.tuple(
    fc.constantFrom("call", "arrive", "unstore", "answer", "restart"),
    fc.nat(),
  );
  const property = fc.property(fc.array(step, { maxLength: 150, size: "max" }), (steps) => {
    const { load } = setUp();
    const numbers = new AddSequence();
    const key = (sequence) => ({ client: "client", sequence, floor: numbers.floor });
    // By number, each add that the client may yet send again, and whether it was accepted.
    const open = new Map();
    let deduplicator = load();
    for (const [action, pick] of steps) {
      const number = [...open.keys()][pick % open.size];
      if (action === "restart") {
        deduplicator = load();
      } else if (action === "call" || !number) {
        open.set(numbers.take(), false);
      } else if (action === "answer") {
        numbers.settle(number);
        open.delete(number);
      } else if (open.get(number) !== (action === "arrive")) {
        deduplicator[action === "arrive" ? "accept" : "revoke"](key(number));
        open.set(number, action === "arrive");
      }
      if ([...open].some(([each, isAccepted]) => deduplicator.has(key(each)) !== isAccepted))
        return false;
    }
    return true;
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

it("keeps one small record for a client, however many of its adds were refused", () => {
  const { records, load } = setUp();
  const deduplicator = load();
  for (let sequence = 1; sequence < 2000; sequence += 2) {
    deduplicator.accept({ client: "client", sequence, floor: Math.max(1, sequence - 4) });
  }
  expect([...records.values()].map(({ length }) => length < 120)).toEqual([true]);
});

it("forgets a client that says goodbye, or has added nothing for a day", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const { records, load } = setUp();
  const deduplicator = load();
  for (const client of ["silent", "polite", "recent"]) {
    // The time is read once in a turn of the event loop.
    await turn();
    deduplicator.accept({ client, sequence: 1, floor: 1 });
    vi.setSystemTime(Date.now() + 9 * 3_600_000);
  }
  deduplicator.forget("polite");
  deduplicator.sweep();
  expect([...records.keys()]).toEqual(["crecent"]);
});
