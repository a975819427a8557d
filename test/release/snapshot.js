// Reads all that a client can learn of a manager's stored state, in a form that can be compared.
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";

const JOB_FIELDS = [
  ...["id", "queue", "state", "priority", "failures", "progress"],
  ...["createdAt", "dueAt", "finishedAt", "worker"],
];

/** Returns `{ paused, settings, lanes, jobs }` for each queue, by its name. */
export async function takeSnapshot(client) {
  const entries = (await client.queues()).map(async ({ name, paused, settings, lanes }) => {
    const jobs = [];
    for await (const job of client.queue(name).list()) jobs.push(await readJob(job));
    const laneEntries = lanes.map(({ name, limits, paused }) => ({ name, limits, paused }));
    return [name, { paused, settings, lanes: laneEntries.sort(byName), jobs }];
  });
  return Object.fromEntries(await Promise.all(entries));
}

export const byName = (a, b) => (a.name < b.name ? -1 : 1);

/** Changes a snapshot as a restart does: a start is not stored, so a running job waits again. */
export function applyRestart(snapshot) {
  for (const job of Object.values(snapshot).flatMap(({ jobs }) => jobs)) {
    if (job.state === "running") Object.assign(job, { state: "waiting", worker: undefined });
  }
}

async function readJob(job) {
  return {
    ...Object.fromEntries(JOB_FIELDS.map((name) => [name, job[name]])),
    error: describeError(job.error),
    data: await readStreams(await job.data()),
    result: job.state === "completed" ? await readStreams(await job.result()) : undefined,
  };
}

/** The stack of a manager's own error is made by the client that reads it, so it is left out. */
function describeError(error) {
  if (!(error instanceof Error)) return error;
  const { name, message, code, stack } = error;
  return { name, message, code, stack: name === "SlotyardError" ? undefined : stack };
}

/** Replaces each stream in a value, or in its plain objects, with a digest of its contents. */
async function readStreams(value) {
  if (value instanceof Readable) {
    const digest = createHash("sha256")
      .update(await buffer(value))
      .digest("hex");
    return { digest, name: value.name, type: value.type };
  }
  if (value?.constructor !== Object) return value;
  const entries = Object.entries(value).map(async ([key, each]) => [key, await readStreams(each)]);
  return Object.fromEntries(await Promise.all(entries));
}
