import type { QueueState } from "../../jobs/queue/queue-state.js";
import type { WireEvent } from "../../jobs/view/event-bus.js";
import { StateCode } from "../../jobs/job/state-code.js";
import type { JobGone } from "../../protocol/messages.js";
import type { OpenRequest } from "../session/open-request.js";
import { whenResident } from "./context.js";

const CONGESTION_CHECK_INTERVAL = 100;

/**
 * Sends the events of a partition, a queue or a job as partial replies. Events are dropped while
 * the peer reads too slowly. When the peer has caught up, it is sent one "missed" event.
 */
export function streamEvents(
  request: OpenRequest,
  queue: string | undefined,
  id: string | undefined,
): void {
  const { partition } = request;
  let behind: NodeJS.Timeout | undefined;

  const catchUp = () => {
    if (queue === undefined || id === undefined) return;
    const state = partition.peek(queue);
    const read = () => state.pager.pageInIds([id]);
    const sending = whenResident(state, read, () => sendCurrentState(request, state, id));
    if (!sending) return;
    sending.catch((error: unknown) => {
      stop();
      request.refuse(error);
    });
  };
  const check = () => {
    behind = request.isCongested ? setTimeout(check, CONGESTION_CHECK_INTERVAL) : undefined;
    if (behind) return;
    request.part({ type: "missed" });
    catchUp();
  };
  const send = (event: WireEvent) => {
    if (!behind && request.isCongested) check();
    if (!behind) request.part(event);
  };

  const unwatch = partition.eventBus.subscribe(
    [queue, id].filter((name) => name !== undefined),
    send,
  );
  const stop = () => {
    clearTimeout(behind);
    unwatch();
  };
  request.onEnd = stop;
  request.part(null);
  catchUp();
}

/** Sends the progress and outcome that a job had reached before the peer subscribed to it. */
function sendCurrentState(
  request: OpenRequest,
  { name: queue, stored }: QueueState,
  id: string,
): void {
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
