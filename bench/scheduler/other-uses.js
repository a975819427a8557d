import { contenders } from "./contenders.js";

const COUNT = 3000;
const TASKS = [async () => ({}), async () => void (await null), () => Promise.resolve("text")];
const OPTIONS = [
  undefined,
  { priority: 0.5 },
  { timeout: 60_000, retries: 2 },
  { priority: 3, id: "id" },
  { lanes: ["lane"], priority: 1 },
  { key: "key" },
  { signal: new AbortController().signal },
];

/**
 * Runs a contender's code on several queues and kinds of task, as an application would. For slotyard
 * that includes synchronous and failing tasks, and the options that the peers do not have.
 */
export async function useInOtherWays(name) {
  for (const concurrency of [1, 4, 100]) {
    const { add, push, onIdle } = await contenders[name](concurrency, 0);
    const results = Array.from({ length: COUNT }, (_, i) => (add ?? push)(TASKS[i % 3], i % 5));
    await (onIdle?.() ?? Promise.all(results));
  }
  if (!name.startsWith("slotyard")) return;

  const { Scheduler } = await import("../../dist/scheduler/index.js");
  const tasks = [...TASKS, () => 1, () => Promise.reject("failure")];
  for (const options of OPTIONS) {
    const scheduler = new Scheduler({ concurrency: 4 }).on("failed", () => {});
    scheduler.lane("lane");
    for (let i = 0; i < COUNT; i++) {
      scheduler.push(tasks[i % tasks.length], options);
      scheduler.add(tasks[i % tasks.length], options).catch(() => {});
    }
    await scheduler.onIdle();
  }
}
