import { isolate, median } from "../support/isolate.js";

const THROUGHPUT = new URL("../scheduler/throughput.js", import.meta.url);
const MEMORY = new URL("../scheduler/memory.js", import.meta.url);
const WORK = { count: 100_000, concurrency: 16, time: 650 };
const OURS = ["slotyard", "slotyard, keepContext: false"];
const PEERS = ["fastq", "p-limit", "async.priorityQueue"];
const BESIDE_LANE = "slotyard, beside a paused lane";

/**
 * Returns each contender's nanoseconds a task, as the median of `turns` processes that take turns.
 */
async function measure(names, work, turns) {
  const samples = names.map(() => []);
  for (let turn = 0; turn < turns; turn++) {
    for (const [i, name] of names.entries()) {
      samples[i].push(await isolate(THROUGHPUT, { ...WORK, ...work, name }));
    }
  }
  return Object.fromEntries(names.map((name, i) => [name, median(samples[i])]));
}

function rows(times) {
  return Object.entries(times).map(([name, ns]) => ({
    contender: name,
    "ns a task": ns,
    "tasks a second": 1e9 / ns,
    "time against slotyard": ns / times.slotyard,
  }));
}

export default async function (report) {
  await report.part("throughput", async () => {
    const times = {
      ...(await measure([...OURS, BESIDE_LANE, "fastq"], {}, 3)),
      // These peers run only once, because they are further behind and slow to measure.
      ...(await measure(["p-limit", "async.priorityQueue", "p-queue"], {}, 1)),
    };
    report.table("100,000 async no-op tasks, concurrency 16, 8 priorities", rows(times));
    const against = (name) => times[name] / times.slotyard;
    const lead = Math.min(...PEERS.map(against));
    report.target("times the fastest peer", lead, { atLeast: 1.5 });
    report.target("times the fastest peer, the further aim", lead, { atLeast: 2 });
    report.target("times p-queue", against("p-queue"), { atLeast: 10 });
    report.target("time beside 100,000 tasks in a paused lane", against(BESIDE_LANE), {
      atMost: 1.2,
    });
  });

  await report.part("shallow", async () => {
    const times = await measure([...OURS, ...PEERS, "p-queue"], { batch: 100 }, 1);
    report.table("The same tasks, added 100 at a time", rows(times));
  });

  await report.part("storage", async () => {
    const times = await measure([...OURS, ...PEERS], { withStorage: true }, 1);
    report.table("100,000 tasks in a process that uses AsyncLocalStorage", rows(times));
  });

  await report.part("growth", async () => {
    const table = [];
    for (const count of [10_000, 100_000, 1_000_000]) {
      const { slotyard, fastq } = await measure(["slotyard", "fastq"], { count, time: 450 }, 1);
      table.push({ tasks: count, slotyard, fastq });
    }
    report.table("Nanoseconds a task as the backlog grows", table);
  });

  await report.part("memory", async () => {
    const table = [];
    for (const [name, options] of Object.entries({
      "a priority": {},
      "a priority, keepContext: false": { scheduler: { keepContext: false } },
      "a priority and a lane": { task: { lanes: ["lane"] } },
      "a priority, a timeout and retries": { task: { timeout: 3_600_000, retries: 3 } },
    })) {
      table.push({
        "task with": name,
        bytes: await isolate(MEMORY, { count: 100_000, ...options }),
      });
    }
    report.table("Memory for each of 100,000 waiting tasks, with its promise", table);
    report.target("bytes for each waiting task", table[0].bytes, { atMost: 400 });
  });
}
