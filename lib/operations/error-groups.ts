import type { Queue } from "../client/queue/queue.js";
import { errorGroupOf } from "./error-summary.js";
import { type JobFilter, type ScanProgress, scanJobs } from "./job-scan.js";

/** The failed jobs whose errors are of one kind. */
export interface ErrorGroup {
  errorGroup: string;
  count: number;
  /** When the latest of the jobs failed, in milliseconds since 1970. */
  lastFailedAt: number;
  /** The id of that job. */
  lastId: string;
}

export interface ErrorReport extends Pick<ScanProgress, "examined" | "total"> {
  /** The groups, the largest first. */
  errors: ErrorGroup[];
  /** How many jobs have an error that came after there were too many groups. */
  ungrouped: number;
}

const MAX_GROUPS = 1000;

/** Groups a queue's failed jobs by their errors. It examines the newest jobs first. */
export async function groupErrors(
  queue: Queue,
  filter: Omit<JobFilter, "state">,
  maxExamined: number | undefined,
  onProgress?: (progress: ScanProgress) => void,
): Promise<ErrorReport> {
  const groups = new Map<string, ErrorGroup>();
  const report: ErrorReport = { errors: [], ungrouped: 0, examined: 0, total: 0 };
  const pages = scanJobs(queue, { ...filter, state: "failed" }, { maxExamined }, "newest");
  for await (const { jobs, progress } of pages) {
    for (const { id: lastId, error, finishedAt: lastFailedAt = 0 } of jobs) {
      const errorGroup = errorGroupOf(error);
      const group = groups.get(errorGroup);
      if (group) {
        group.count++;
        if (lastFailedAt > group.lastFailedAt) Object.assign(group, { lastFailedAt, lastId });
      } else if (groups.size < MAX_GROUPS) {
        groups.set(errorGroup, { errorGroup, count: 1, lastFailedAt, lastId });
      } else {
        report.ungrouped++;
      }
    }
    [report.examined, report.total] = [progress.examined, progress.total];
    onProgress?.(progress);
  }
  return { ...report, errors: [...groups.values()].sort((a, b) => b.count - a.count) };
}
