import { until } from "./wait.js";

export const HOUR = 3_600_000;

/** Matches the keys of the records of jobs, journals, links, watchers and owed outcomes. */
export const JOB_KEY = /^([jwxo]|~[jdrs])/;

/** Resolves with a fresh snapshot of `job`, once it has all of the `fields`. */
export async function snapshotWith(queue, { id }, fields) {
  let job;
  await until(async () => {
    job = await queue.get(id);
    return Object.entries(fields).every(([name, value]) => job?.[name] === value);
  });
  return job;
}

export const suspended = (queue, job, waitingFor) => snapshotWith(queue, job, { waitingFor });
