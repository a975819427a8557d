// The metrics. No group, job name or schedule is ever a label, since there may be millions of them.

import type { ProcessDiagnostics, QueueDiagnostics } from "../../model/diagnostics.js";
import { JOB_STATES } from "../../model/job-states.js";
import type { Durations, QueueInfo } from "../../model/queue-info.js";

export interface MetricSample {
  value: number;
  labels?: Record<string, string | number>;
  suffix?: string;
}

/** A metric with samples for each `Subject`, which is a queue or a process. */
export interface MetricFamily<Subject> {
  name: string;
  type: "gauge" | "counter" | "histogram";
  help: string;
  samples(subject: Subject): MetricSample[] | number;
}

export const QUEUE_FAMILIES: MetricFamily<QueueInfo>[] = [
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
    samples: ({ totals }) => histogramSamples(totals.waitTime),
  },
  {
    name: "slotyard_job_run_seconds",
    type: "histogram",
    help: "Time from the start of an attempt until its handler answered.",
    samples: ({ totals }) => histogramSamples(totals.runTime),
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

export const DIAGNOSTIC_FAMILIES: MetricFamily<QueueDiagnostics>[] = [
  {
    name: "slotyard_oldest_waiting_job_seconds",
    type: "gauge",
    help: "Time since the oldest waiting job could have started.",
    samples: ({ oldestWaitingAge }) => oldestWaitingAge / 1000,
  },
  {
    name: "slotyard_groups",
    type: "gauge",
    help: "Groups that have unfinished jobs.",
    samples: ({ groups }) => groups,
  },
  {
    name: "slotyard_schedules",
    type: "gauge",
    help: "Schedules.",
    samples: ({ schedules }) => schedules?.count ?? [],
  },
  {
    name: "slotyard_schedule_overdue_seconds",
    type: "gauge",
    help: "Time since the earliest slot that has yet to make its job.",
    samples: ({ schedules }) => (schedules ? schedules.overdue / 1000 : []),
  },
  {
    name: "slotyard_schedule_lateness_seconds",
    type: "histogram",
    help: "Time from a schedule's slot until its job was stored.",
    samples: ({ schedules }) => (schedules ? histogramSamples(schedules.lateness) : []),
  },
];

const MEMORY_KINDS = ["heap", "total"] as const;

export const PROCESS_FAMILIES: MetricFamily<ProcessDiagnostics>[] = [
  {
    name: "slotyard_memory_used_bytes",
    type: "gauge",
    help: "Memory that a manager's process uses.",
    samples: (memory) =>
      MEMORY_KINDS.map((kind) => ({ value: memory[kind].used, labels: { kind } })),
  },
  {
    name: "slotyard_memory_limit_bytes",
    type: "gauge",
    help: "Memory that a manager's process may use.",
    samples: (memory) =>
      MEMORY_KINDS.map((kind) => ({ value: memory[kind].limit, labels: { kind } })),
  },
  {
    name: "slotyard_memory_refusing",
    type: "gauge",
    help: "1 while a manager's process refuses new work for lack of memory.",
    samples: ({ isRefusing }) => Number(isRefusing),
  },
];

function histogramSamples({ bounds, counts, sum }: Durations): MetricSample[] {
  let total = 0;
  const buckets = counts.map((count, at) => ({
    suffix: "_bucket",
    labels: { le: at < bounds.length ? bounds[at] / 1000 : "+Inf" },
    value: (total += count),
  }));
  return [...buckets, { suffix: "_sum", value: sum / 1000 }, { suffix: "_count", value: total }];
}
