// This file formats the Prometheus metrics. Each queue keeps its own totals in the process that
// owns it, and a scrape only formats them. As a result, prom-client adds no cost to a job, and its
// global registry is left free for the user.

import type { Metric } from "prom-client";
import { hasCode } from "../../base/errors.js";
import { lazyDependency } from "../../base/loading/load-dependency.js";
import requirePromClient from "../../base/loading/require/prom-client.cjs";
import type { Client } from "../../client/client.js";
import type { Diagnostics } from "../../model/diagnostics.js";
import { type Reply, bodyInSlices } from "../http/reply.js";
import {
  DIAGNOSTIC_FAMILIES,
  type MetricFamily,
  type MetricSample,
  PROCESS_FAMILIES,
  QUEUE_FAMILIES,
} from "./families.js";

const loadPromClient = lazyDependency(requirePromClient);

/** The number of queues that prom-client formats in one call, which blocks the event loop. */
const SUBJECTS_PER_SLICE = 50;

type Texts = Generator<string | Promise<string>>;
type LabelsOf<Subject> = (subject: Subject) => MetricSample["labels"];

/** Returns a reply with all metrics in Prometheus's text format. */
export async function scrape(client: Client): Promise<Reply> {
  const [queues, diagnostics] = await Promise.all([client.queues(), fetchDiagnostics(client)]);
  const queueLabels = ({ name }: { name: string }) => ({ queue: name });
  function* texts(): Texts {
    yield* formatFamilies(QUEUE_FAMILIES, queues, queueLabels);
    yield "\n";
    yield* formatFamilies(DIAGNOSTIC_FAMILIES, diagnostics.queues, queueLabels);
    yield "\n";
    yield* formatFamilies(PROCESS_FAMILIES, diagnostics.processes, ({ manager, process }) => ({
      manager,
      process,
    }));
  }
  return {
    status: 200,
    headers: { "content-type": loadPromClient().Registry.PROMETHEUS_CONTENT_TYPE },
    body: await bodyInSlices(texts()),
  };
}

/** While some manager is of the first release, the scrape has only the metrics of that release. */
function fetchDiagnostics(client: Client): Promise<Diagnostics> {
  return client.diagnostics().catch((error: unknown) => {
    if (hasCode(error, "ERR_UNSUPPORTED")) return { queues: [], processes: [] };
    throw error;
  });
}

/**
 * Yields the text in slices. All samples of a family must be together under one heading, so the
 * heading is removed from every slice but the first.
 */
function* formatFamilies<Subject>(
  families: readonly MetricFamily<Subject>[],
  subjects: readonly Subject[],
  labelsOf: LabelsOf<Subject>,
): Texts {
  for (const family of families) {
    if (family !== families[0]) yield "\n";
    yield formatFamily(family, subjects.slice(0, SUBJECTS_PER_SLICE), labelsOf);
    for (let at = SUBJECTS_PER_SLICE; at < subjects.length; at += SUBJECTS_PER_SLICE) {
      const text = formatFamily(family, subjects.slice(at, at + SUBJECTS_PER_SLICE), labelsOf);
      yield text.then((lines) => lines.replace(/^(#.*\n)+/, ""));
    }
  }
}

/** Formats a family's heading, followed by its samples for `subjects`. */
function formatFamily<Subject>(
  family: MetricFamily<Subject>,
  subjects: readonly Subject[],
  labelsOf: LabelsOf<Subject>,
): Promise<string> {
  const values = subjects.flatMap((subject) => {
    const found = family.samples(subject);
    const samples: MetricSample[] = typeof found === "number" ? [{ value: found }] : found;
    return samples.map(({ value, labels, suffix = "" }) => ({
      metricName: family.name + suffix,
      labels: { ...labelsOf(subject), ...labels },
      value,
    }));
  });
  const registry = new (loadPromClient().Registry)();
  // prom-client's Histogram does not accept bucket counts that were computed elsewhere. A plain
  // object works instead, because a registry uses only a metric's `name` and `get`.
  const metric = { name: family.name, get: () => ({ ...family, values }) };
  registry.registerMetric(metric as unknown as Metric);
  return registry.metrics();
}
