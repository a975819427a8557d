import type { WireEvent } from "../../jobs/view/event-bus.js";
import { StateCode } from "../../jobs/job/state-code.js";
import type { JobGone } from "../../protocol/messages.js";
import type { OpenRequest } from "../session/open-request.js";

const CONGESTION_CHECK_INTERVAL = 100;

/**
 * Sends the events of a partition, a queue or a job as parts of a reply. While the peer is behind
 * they are dropped, and one "missed" event says so once it has caught up.
 */
export function streamEvents(
  request: OpenRequest,
  queue: string | undefined,
  id: string | undefined,
): void {
  const { session, partition } = request;
  let behind: NodeJS.Timeout | undefined;

  const catchUp = () => {
    if (queue !== undefined && id !== undefined) sendCurrentState(request, queue, id);
  };
  const check = () => {
    behind = session.isCongested ? setTimeout(check, CONGESTION_CHECK_INTERVAL) : undefined;
    if (behind) return;
    request.part({ type: "missed" });
    catchUp();
  };
  const send = (event: WireEvent) => {
    if (!behind && session.isCongested) check();
    if (!behind) request.part(event);
  };

  const unwatch = partition.eventBus.subscribe(
    [queue, id].filter((name) => name !== undefined),
    send,
  );
  request.onEnd = () => {
    clearTimeout(behind);
    unwatch();
  };
  request.part(null);
  catchUp();
}

/** Tells a job's new watcher of what it may have come too late for. */
function sendCurrentState(request: OpenRequest, queue: string, id: string): void {
  const { stored } = request.partition.peek(queue);
  const job = stored.get(id);
  if (!job) {
    const gone: JobGone = { type: "gone", hasCompleted: stored.recentResult(id) !== undefined };
    return request.part(gone);
  }
  const info = job.describe();
  const send = (type: WireEvent["type"]) => request.part({ type, queue, id, job: info });
  if (info.progress > 0) send("progress");
  if (job.committedState === StateCode.Completed) send("completed");
  if (job.committedState === StateCode.Failed) send("failed");
}
