import { expect, it } from "vitest";
import { ALL_PARTITIONS } from "../../dist/model/partitions.js";
import { MemoryStore } from "../../dist/store/memory.js";
import { counts, openClient, startManager, startManualWorker } from "../support/jobs.js";

/** A shared store that grants its only member every partition, and never reports a lost lease. */
class SharedStore extends MemoryStore {
  isLeaseCertain = true;

  async share({ url }, events) {
    for (const index of ALL_PARTITIONS) events.gained(index);
    return { holds: () => this.isLeaseCertain, ownerOf: () => url, async close() {} };
  }
}

it("starts no job while its lease may have run out, since another manager may start it", async () => {
  const store = new SharedStore();
  const manager = await startManager({ store });
  const queue = openClient({ manager }).queue("jobs");
  const { started } = await startManualWorker("jobs", { manager });
  const [first] = await queue.addAll(["first", "second"]);
  const { resolve } = await started.next();
  store.isLeaseCertain = false;
  resolve();
  await first.result();
  expect(await queue.counts()).toEqual(counts({ completed: 1, waiting: 1 }));
});

it("goes on dispatching once the store is sure of its lease again", async () => {
  const store = new SharedStore();
  const manager = await startManager({ store });
  const queue = openClient({ manager }).queue("jobs");
  const { started } = await startManualWorker("jobs", { manager });
  store.isLeaseCertain = false;
  await queue.add("during");
  expect(await queue.counts()).toEqual(counts({ waiting: 1 }));
  store.isLeaseCertain = true;
  expect((await started.next()).data).toBe("during");
});
