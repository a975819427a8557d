// Each queue keeps its own totals, in the one process that owns it. A scrape only formats them, so
// prom-client is never on a job's path, and its global registry is left to the user.

import { AggregatorRegistry } from "prom-client";
import { type Durations, JOB_STATES, type QueueInfo } from "../base/job-info.js";
import type { Reply } from "./reply.js";

interface Sample {
  value: number;
  labels?: Record<string, string | number>;
  suffix?: string;
}

interface Family {
  name: string;
  type: "gauge" | "counter" | "histogram";
  help: string;
  samples(queue: QueueInfo): Sample[] | number;
}

const FAMILIES: Family[] = [
  {
    name: "slotyard_jobs",
    type: "gauge",
    help: "Jobs in each state.",
    samples: ({ counts }) =>
      JOB_STATES.map((state) => ({ value: counts[state], labels: { state } })),
  },
  {
    name: "slotyard_jobs_completed_total",
    type: "counter",
    help: "Jobs that have completed.",
    samples: ({ totals }) => totals.completed,
  },
  {
    name: "slotyard_jobs_failed_total",
    type: "counter",
    help: "Jobs that have failed for good.",
    samples: ({ totals }) => totals.failed,
  },
  {
    name: "slotyard_jobs_retried_total",
    type: "counter",
    help: "Attempts that failed and were followed by another.",
    samples: ({ totals }) => totals.retried,
  },
  {
    name: "slotyard_job_wait_seconds",
    type: "histogram",
    help: "Time from when a job could have started until it did.",
    samples: ({ totals }) => histogram(totals.waitTime),
  },
  {
    name: "slotyard_job_run_seconds",
    type: "histogram",
    help: "Time from the start of an attempt until its handler answered.",
    samples: ({ totals }) => histogram(totals.runTime),
  },
  {
    name: "slotyard_workers",
    type: "gauge",
    help: "Connected workers.",
    samples: ({ workers }) => workers,
  },
  {
    name: "slotyard_slots",
    type: "gauge",
    help: "Slots of the connected workers.",
    samples: ({ slots }) => slots,
  },
  {
    name: "slotyard_slots_busy",
    type: "gauge",
    help: "Slots that are taken.",
    samples: ({ busySlots }) => busySlots,
  },
  {
    name: "slotyard_queue_paused",
    type: "gauge",
    help: "1 while the queue is paused.",
    samples: ({ paused }) => Number(paused),
  },
];

/** The queues in Prometheus's text format. */
export async function metricsOf(queues: readonly QueueInfo[]): Promise<Reply> {
  const metrics = FAMILIES.map((family) => ({
    ...family,
    aggregator: "sum",
    values: queues.flatMap((queue) => valuesOf(family, queue)),
  }));
  // The one way into a registry for a histogram whose buckets are counted already.
  const registry = AggregatorRegistry.aggregate([metrics]);
  return {
    status: 200,
    headers: { "content-type": registry.contentType },
    body: await registry.metrics(),
  };
}

function valuesOf(family: Family, queue: QueueInfo) {
  const found = family.samples(queue);
  const samples: Sample[] = typeof found === "number" ? [{ value: found }] : found;
  return samples.map(({ value, labels, suffix = "" }) => ({
    metricName: family.name + suffix,
    labels: { queue: queue.name, ...labels },
    value,
  }));
}

function histogram({ bounds, counts, sum }: Durations): Sample[] {
  let total = 0;
  const buckets = counts.map((count, at) => ({
    suffix: "_bucket",
    labels: { le: at < bounds.length ? bounds[at] / 1000 : "+Inf" },
    value: (total += count),
  }));
  return [...buckets, { suffix: "_sum", value: sum / 1000 }, { suffix: "_count", value: total }];
}
