// Each contender makes a queue with the given concurrency, and returns `add(task, priority)`, which
// gives a promise of the task's result. fastq and p-limit have no priorities, and so do less.

async function slotyard(options) {
  const { Scheduler } = await import("../../dist/scheduler/index.js");
  const scheduler = new Scheduler(options);
  return { scheduler, add: (task, priority) => scheduler.add(task, { priority }) };
}

export const contenders = {
  slotyard: async (concurrency) => (await slotyard({ concurrency })).add,

  "slotyard, keepContext: false": async (concurrency) =>
    (await slotyard({ concurrency, keepContext: false })).add,

  async "slotyard, beside a paused lane"(concurrency, count) {
    const { scheduler, add } = await slotyard({ concurrency });
    scheduler.lane("paused").pause();
    const mustNotRun = () => process.exit(1);
    for (let i = 0; i < count; i++) {
      scheduler.add(mustNotRun, { priority: i % 8, lanes: ["paused"] });
    }
    return add;
  },

  async fastq(concurrency) {
    const { default: fastq } = await import("fastq");
    const queue = fastq.promise((task) => task(), concurrency);
    return (task) => queue.push(task);
  },

  async "p-limit"(concurrency) {
    const { default: pLimit } = await import("p-limit");
    const limit = pLimit(concurrency);
    return (task) => limit(task);
  },

  async "async.priorityQueue"(concurrency) {
    const { priorityQueue } = await import("async");
    const queue = priorityQueue(async (task) => task(), concurrency);
    return (task, priority) => queue.pushAsync(task, -priority);
  },

  async "p-queue"(concurrency) {
    const { default: PQueue } = await import("p-queue");
    const queue = new PQueue({ concurrency });
    return (task, priority) => queue.add(task, { priority });
  },
};
