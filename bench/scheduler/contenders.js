// Each contender makes a queue with the given concurrency. It returns `add(task, priority)`, which
// gives a promise of the task's result, or else `push(task, priority)` and `onIdle()`. fastq and
// p-limit have no priorities, and so do less.

async function slotyard(options) {
  const { Scheduler } = await import("../../dist/scheduler/index.js");
  const scheduler = new Scheduler(options);
  return { scheduler, add: (task, priority) => scheduler.add(task, { priority }) };
}

export const contenders = {
  slotyard: (concurrency) => slotyard({ concurrency }),

  async "slotyard, 1,000 priorities"(concurrency) {
    const { add } = await slotyard({ concurrency });
    let count = 0;
    return { add: (task) => add(task, (count = (count + 617) % 1000)) };
  },

  // A lane makes the scheduler use its dispatcher, as most options and limits do.
  async "slotyard, in a lane"(concurrency) {
    const { scheduler } = await slotyard({ concurrency });
    const lanes = [scheduler.lane("open").name];
    return { scheduler, add: (task, priority) => scheduler.add(task, { priority, lanes }) };
  },

  async "slotyard, in a lane beside a paused one"(concurrency, count) {
    const { scheduler, add } = await contenders["slotyard, in a lane"](concurrency);
    scheduler.lane("paused").pause();
    const mustNotRun = () => process.exit(1);
    for (let i = 0; i < count; i++) {
      scheduler.add(mustNotRun, { priority: i % 8, lanes: ["paused"] });
    }
    return { add };
  },

  async "slotyard, with a timeout and retries"(concurrency) {
    const { scheduler } = await slotyard({ concurrency });
    return {
      add: (task, priority) => scheduler.add(task, { priority, timeout: 60_000, retries: 3 }),
    };
  },

  async "slotyard push"(concurrency) {
    const { scheduler } = await slotyard({ concurrency });
    return {
      push: (task, priority) => scheduler.push(task, { priority }),
      onIdle: () => scheduler.onIdle(),
    };
  },

  async fastq(concurrency) {
    const { default: fastq } = await import("fastq");
    const queue = fastq.promise((task) => task(), concurrency);
    return { add: (task) => queue.push(task) };
  },

  // The worker is the least that waits for an async task: it makes no closure of its own.
  async "fastq callback"(concurrency) {
    const { default: fastq } = await import("fastq");
    const queue = fastq((task, done) => void task().then(done, done), concurrency);
    return {
      push: (task) => queue.push(task),
      onIdle: () => new Promise((resolve) => (queue.drain = resolve)),
    };
  },

  async "p-limit"(concurrency) {
    const { default: pLimit } = await import("p-limit");
    const limit = pLimit(concurrency);
    return { add: (task) => limit(task) };
  },

  async "async.priorityQueue"(concurrency) {
    const { priorityQueue } = await import("async");
    const queue = priorityQueue(async (task) => task(), concurrency);
    return { add: (task, priority) => queue.pushAsync(task, -priority) };
  },

  async "p-queue"(concurrency) {
    const { default: PQueue } = await import("p-queue");
    const queue = new PQueue({ concurrency });
    return { add: (task, priority) => queue.add(task, { priority }) };
  },
};
