import type { ManagerSettings } from "../options.js";
import type { PartitionOwnership } from "../partition-ownership.js";
import { ProcessGauge } from "./gauge.js";
import { heapLimit } from "./limits.js";
import { MemoryGuard } from "./memory-guard.js";

/** Returns the guard for one of a manager's processes, which serves the partitions in `ownership`. */
export function createMemoryGuard(
  { maxMemoryBytes, processes }: ManagerSettings,
  ownership: Pick<PartitionOwnership, "partitions">,
  warn: (message: string) => void,
): MemoryGuard {
  return new MemoryGuard({
    heapLimit: heapLimit(),
    processLimit: maxMemoryBytes / processes,
    gauge: new ProcessGauge(),
    countUnfinishedJobs() {
      let count = 0;
      for (const { queues } of ownership.partitions) {
        // A lane needs as much spare room, to be loaded after a restart, as a job needs to end.
        for (const { view, pager, dispatcher } of queues) {
          count += view.backlog - pager.pagedBacklog + dispatcher.lanes.size;
        }
      }
      return count;
    },
    warn,
  });
}
