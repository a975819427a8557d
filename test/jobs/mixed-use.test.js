// Runs all operations concurrently in a seeded order, with few ids and keys so that they collide.
import { setImmediate as turn } from "node:timers/promises";
import { text } from "node:stream/consumers";
import fc from "fast-check";
import { expect, it } from "vitest";
import { streamFilesIn } from "../manager/support.js";
import { counts, openClient, range, recordEvents } from "../support/jobs.js";
import { startManager, startWorker, until } from "../support/jobs.js";
import { temporaryFolder } from "../support/resources.js";

const SEEDS = range(process.env.SLOTYARD_LONG ? 100 : 10);
const MAX_COMPLETED = 2;
const JOB_FAILURES = ["ERR_CANCELLED", "ERR_TIMEOUT", "ERR_RUN_TIMEOUT", "thrown"];

/** The codes with which each action may reject. An action that is not listed must resolve. */
const ALLOWED_CODES = {
  add: ["ERR_TIMEOUT"],
  run: JOB_FAILURES,
  result: [...JOB_FAILURES, "ERR_NOT_FOUND"],
  cancel: ["ERR_NOT_FOUND"],
  retry: ["ERR_NOT_FOUND", "ERR_WRONG_STATE"],
  setPriority: ["ERR_NOT_FOUND"],
};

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
  run: ({ queue }, { data, options }) =>
    queue.run(data, { ...options, removeOnComplete: undefined }).then(consume),
  result: ({ queue }, { id }) => queue.result(id).then(consume),
  cancel: ({ jobs }, { id }) => jobs.get(id)?.cancel(),
  remove: ({ jobs }, { id }) => jobs.get(id)?.remove(),
  retry: ({ jobs }, { id }) => jobs.get(id)?.retry(),
  setPriority: ({ jobs }, { id, options }) => jobs.get(id)?.setPriority(options.priority ?? 0),
  clear: ({ queue }, { state }) => queue.clear({ state }),
  sync: ({ queue }) => queue.configure({ maxCompleted: MAX_COMPLETED }),
};

/** How often each action is taken. If `clear` were as common as the rest, few jobs would succeed. */
const WEIGHTS = { add: 12, result: 10, run: 2, retry: 3, cancel: 2, setPriority: 2, sync: 3 };

const step = fc.record({
  action: fc.oneof(
    ...Object.keys(ACTIONS).map((name) => ({
      arbitrary: fc.constant(name),
      weight: WEIGHTS[name] ?? 1,
    })),
  ),
  id: fc.nat(14).map(String),
  state: fc.constantFrom(...Object.keys(counts())),
  ending: fc.constantFrom("return", "return", "throw", "release"),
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

/**
 * Returns whether a `result` call got ERR_NOT_FOUND although its job had succeeded and nobody had
 * asked to delete it. A call's `start` and `end` are the length of `events` at those moments.
 */
function isLostResult(call, calls, events) {
  if (call.action !== "result" || call.error?.code !== "ERR_NOT_FOUND") return false;
  const isAdded = ({ type, id }) => type === "added" && id === call.id;
  const addedAt = events.slice(0, call.start).findLastIndex(isAdded);
  if (addedAt < 0) return false;
  // The id may have been used again during the call, which may then have met either job.
  const since = events.slice(addedAt, call.end).filter(({ id }) => id === call.id);
  const successes = since.filter(({ type }) => type === "completed");
  if (successes.length < since.filter(isAdded).length) return false;
  const mayDelete = ({ action, id, state, value }) =>
    (action === "clear" && state === "completed" && value > 0) ||
    (action === "remove" && id === call.id && value) ||
    // A deleted job's result is not kept for a second reader if it holds a stream.
    (action === "result" && id === call.id && value !== undefined);
  return !calls.some((other) => other.end > addedAt && other.start <= call.end && mayDelete(other));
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
    const events = (await recordEvents(queue)).all;
    const pending = [];
    for (const each of fc.sample(step, { seed, numRuns: 500, unbiased: true })) {
      const { action, ending, turns, hasStream } = each;
      const data = { ending, turns, stream: hasStream ? new Blob(["contents"]) : undefined };
      const start = events.length;
      const record = async (outcome) => {
        // Events that were sent before the reply are recorded within a turn.
        await turn();
        return { ...each, ...outcome, start, end: events.length };
      };
      const call = Promise.resolve(ACTIONS[action]({ queue, jobs }, { ...each, data })).then(
        (value) => (action === "add" && jobs.set(value.id, value), record({ value })),
        (error) => record({ error }),
      );
      pending.push(call);
      await (action === "sync" ? call : turn());
    }
    const calls = await Promise.all(pending);
    const isUnexpected = ({ action, error }) =>
      error && !ALLOWED_CODES[action]?.includes(error.code);
    expect(calls.filter(isUnexpected)).toEqual([]);
    expect(calls.filter((call) => isLostResult(call, calls, events))).toEqual([]);
    const results = calls.filter(({ action, error }) => /^(run|result)$/.test(action) && !error);
    expect(results).not.toEqual([]);
    expect(results.filter(({ value }) => ![undefined, "contents"].includes(value))).toEqual([]);
    await until(async () => {
      const { counts, busySlots } = await queue.info();
      return counts.delayed + counts.waiting + counts.running + busySlots === 0;
    });
    await ACTIONS.sync({ queue });

    const left = await describeAll(queue);
    const tally = counts();
    for (const { state } of left) tally[state]++;
    expect(await queue.info()).toMatchObject({ counts: tally, lanes: [{ running: 0 }] });
    expect(tally.completed).toBeLessThanOrEqual(MAX_COMPLETED);
    expect(manager.warnings.all).toEqual([]);

    await manager.close();
    const streamsLeft = streamFilesIn(store).length;
    const reopened = openClient({ manager: await startManager({ store }) }).queue("jobs");
    expect(await describeAll(reopened)).toEqual(left);
    // A manager deletes orphaned streams when it starts, so a leak would change this count.
    expect(streamFilesIn(store)).toHaveLength(streamsLeft);
    for (const job of (await reopened.page()).jobs) {
      expect([undefined, "contents"]).toContain(await consume((await job.data()).stream));
    }
  },
);
