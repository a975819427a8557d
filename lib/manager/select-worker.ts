import { toUint8Array } from "../base/binary/fields.js";
import { checkFunction, describe } from "../base/check.js";
import { messageOf } from "../base/errors.js";
import type { JobInfo } from "../model/job-info.js";
import type { WorkerInfo } from "../model/queue-info.js";
import type { ChooseWorker } from "../jobs/context.js";
import type { ManagedJob } from "../jobs/job/job.js";
import { decodePayload } from "../protocol/payload/index.js";

/** A job that is ready to start. */
export interface OfferedJob extends Omit<JobInfo, "error"> {
  /** Decoded only if it is read. Each stream in it is `null`. */
  readonly data: unknown;
}

/**
 * Chooses among the workers that have a slot for a job, which come with the freest first. Returns
 * one of them or its id; nothing, or false, leaves the job waiting, to be offered again later.
 */
export type SelectWorker = (
  job: OfferedJob,
  workers: WorkerInfo[],
) => WorkerInfo | string | null | undefined | false;

/** Loads the user's function, and guards the manager against what it may do. */
export async function loadChooser(
  option: SelectWorker | string | undefined,
  warn: (message: string) => void,
): Promise<ChooseWorker | undefined> {
  if (option === undefined) return undefined;
  const select = typeof option === "string" ? await importDefault(option) : option;
  let lastWarning: string | undefined;
  return (job, workers) => {
    try {
      const chosen: unknown = select(toOfferedJob(job), [...workers]);
      // Not 0, which is more likely an index than a refusal.
      if (!chosen && chosen !== 0) return undefined;
      const id = typeof chosen === "string" ? chosen : (chosen as Partial<WorkerInfo>).id;
      const worker = workers.find((each) => each.id === id);
      // A worker that it knows of, but that has no slot now: the job waits for it.
      if (worker ?? typeof id === "string") return worker;
      throw new TypeError(`it must return a worker, its id or nothing; got ${describe(chosen)}`);
    } catch (error) {
      const warning = `selectWorker failed, so the freest worker was used: ${messageOf(error)}`;
      if (warning !== lastWarning) warn((lastWarning = warning));
      return workers[0];
    }
  };
}

async function importDefault(url: string): Promise<SelectWorker> {
  const module = (await import(url)) as { default: SelectWorker };
  return checkFunction(`the default export of ${url}`, module.default);
}

function toOfferedJob(job: ManagedJob): OfferedJob {
  const info = job.describe();
  delete info.error;
  let decoded: { value: unknown } | undefined;
  return {
    ...info,
    state: "waiting",
    get data() {
      return (decoded ??= { value: decodePayload(toUint8Array(job.data), () => null) }).value;
    },
  };
}
