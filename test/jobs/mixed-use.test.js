// Every operation at once, in a seeded order, with few ids and keys so that they collide.
import { setImmediate as turn } from "node:timers/promises";
import { text } from "node:stream/consumers";
import fc from "fast-check";
import { expect, it } from "vitest";
import { streamFilesIn } from "../manager/support.js";
import { counts, openClient, range, startManager, startWorker, until } from "../support/jobs.js";
import { temporaryFolder } from "../support/resources.js";

const SEEDS = range(process.env.SLOTYARD_LONG ? 100 : 3);
const EXPECTED = /^(ERR_(CANCELLED|NOT_FOUND|WRONG_STATE|(WAIT_|RUN_)?TIMEOUT)|thrown)$/;

const options = fc.record(
  {
    ...{ priority: fc.nat(2), key: fc.constantFrom("k", "l"), lanes: fc.constant(["lane"]) },
    ...{ delay: fc.nat(5), retries: fc.nat(2), backoff: fc.nat(3), timeout: fc.nat(200) },
    ...{ runTimeout: fc.nat(20), removeOnComplete: fc.boolean() },
  },
  { requiredKeys: [] },
);

const ACTIONS = {
  add: ({ queue }, { id, data, options }) => queue.add(data, { ...options, id }),
  run: ({ queue }, { data, options }) => queue.run(data, options).then(consume),
  result: ({ queue }, { id }) => queue.result(id).then(consume),
  cancel: ({ jobs }, { id }) => jobs.get(id)?.cancel(),
  remove: ({ jobs }, { id }) => jobs.get(id)?.remove(),
  retry: ({ jobs }, { id }) => jobs.get(id)?.retry(),
  setPriority: ({ jobs }, { id, options }) => jobs.get(id)?.setPriority(options.priority ?? 0),
  clear: ({ queue }, { state }) => queue.clear({ state }),
  sync: ({ queue }) => queue.configure({ maxCompleted: 4 }),
};

const step = fc.record({
  action: fc.constantFrom("add", "add", "add", "add", "retry", ...Object.keys(ACTIONS)),
  id: fc.nat(14).map(String),
  state: fc.constantFrom(...Object.keys(counts())),
  ending: fc.constantFrom("return", "throw", "release"),
  turns: fc.nat(30),
  hasStream: fc.boolean(),
  options,
});

const consume = (stream) => stream && text(stream);

function makeHandler() {
  const released = new Set();
  return async ({ id, data: { ending, turns, stream }, progress, release }) => {
    for (let i = 0; i < turns; i++) await turn();
    progress(0.5);
    if (ending === "throw") throw { code: "thrown" };
    if (ending === "release" && !released.has(id) && released.add(id)) release();
    return stream;
  };
}

async function describeAll(queue) {
  return (await queue.page()).jobs.map(({ id, state, priority, failures }) => {
    return { id, state, priority, failures };
  });
}

it.each(SEEDS)(
  "settles every call, and leaves counts, slots and disk right (seed %i)",
  async (seed) => {
    const store = temporaryFolder();
    const manager = await startManager({ store });
    const queue = openClient({ manager }).queue("jobs");
    await queue.lane("lane", { concurrency: 1 });
    for (const holdSlotOnAbort of [false, true]) {
      await startWorker("jobs", makeHandler(), { manager, concurrency: 2, holdSlotOnAbort });
    }
    const jobs = new Map();
    const calls = [];
    for (const each of fc.sample(step, { seed, numRuns: 500, unbiased: true })) {
      const { action, ending, turns, hasStream } = each;
      const data = { ending, turns, stream: hasStream ? new Blob(["contents"]) : undefined };
      const call = Promise.resolve(ACTIONS[action]({ queue, jobs }, { ...each, data })).then(
        (value) => void (action === "add" && jobs.set(value.id, value)),
        (error) => (EXPECTED.test(error.code) ? undefined : error),
      );
      calls.push(call);
      await (action === "sync" ? call : turn());
    }
    expect((await Promise.all(calls)).filter(Boolean)).toEqual([]);
    await until(async () => {
      const { counts, busySlots } = await queue.info();
      return counts.delayed + counts.waiting + counts.running + busySlots === 0;
    });
    await ACTIONS.sync({ queue });

    const left = await describeAll(queue);
    const tally = counts();
    for (const { state } of left) tally[state]++;
    expect(await queue.info()).toMatchObject({ counts: tally, lanes: [{ running: 0 }] });
    expect(tally.completed).toBeLessThanOrEqual(4);
    expect(manager.warnings.all).toEqual([]);

    await manager.close();
    const streamsLeft = streamFilesIn(store).length;
    const reopened = openClient({ manager: await startManager({ store }) }).queue("jobs");
    expect(await describeAll(reopened)).toEqual(left);
    // A start deletes the streams that no job has, so any that had leaked would be gone now.
    expect(streamFilesIn(store)).toHaveLength(streamsLeft);
    for (const job of (await reopened.page()).jobs) {
      expect([undefined, "contents"]).toContain(await consume((await job.data()).stream));
    }
  },
);
