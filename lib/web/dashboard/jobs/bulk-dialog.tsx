import { useEffect, useState } from "preact/hooks";
import { JOB_ACTIONS, type JobAction } from "../../../model/job-actions.js";
import { ErrorAlert } from "../components/actions.js";
import { Progress } from "../components/basics.js";
import { Dialog } from "../components/dialog.js";
import { capitalized, formatCount, formatJobs } from "../format.js";
import { refresh } from "../poll.js";
import { type CountedJobs, type JobSet, applyAction, countJobs } from "./bulk-action.js";

const CONSEQUENCES: Record<JobAction, string> = {
  retry: "They will be queued again, with all their retries.",
  promote: "Their delays, backoffs and sleeps will end now.",
  cancel: "They and their children will fail. They can be retried afterwards.",
  remove: "They and their data will be deleted for good.",
};

interface BulkDialogProps {
  queue: string;
  action: JobAction;
  jobs: JobSet;
  onClose: (hasActed: boolean) => void;
}

/** Counts the jobs, asks whether to change that many, and shows the progress. Closing it stops it. */
export function BulkDialog({ queue, action, jobs, onClose }: BulkDialogProps) {
  const [controller] = useState(() => new AbortController());
  const [phase, setPhase] = useState<"asking" | "acting" | "done">("asking");
  const [counted, setCounted] = useState<CountedJobs | undefined>(undefined);
  const [countedShare, setCountedShare] = useState(0);
  const [changed, setChanged] = useState(0);
  const [error, setError] = useState<unknown>(undefined);
  const { signal } = controller;
  useEffect(() => {
    countJobs(queue, jobs, signal, setCountedShare).then(setCounted, setError);
    return () => controller.abort();
  }, []);

  async function act({ until }: CountedJobs): Promise<void> {
    setPhase("acting");
    await applyAction(queue, action, { ...jobs, until }, signal, setChanged).catch(setError);
    setPhase("done");
    refresh();
  }

  const { count = 0 } = counted ?? {};
  const verb = capitalized(action);
  const outcome = `${capitalized(JOB_ACTIONS[action].pastTense)} ${formatCount(changed)} of ${formatJobs(count)}`;
  const question = counted ? `${verb} ${formatJobs(count)}?` : "Counting the jobs";
  const isSomeSkipped = phase === "done" && changed < count && !error && !signal.aborted;
  return (
    <Dialog
      title={phase === "asking" ? question : outcome}
      onClose={() => onClose(phase !== "asking")}
    >
      {(close) => (
        <>
          <p role="status">
            {!counted && <Progress value={countedShare} />}
            {counted &&
              phase === "asking" &&
              (count > 0 ? CONSEQUENCES[action] : "No job matches.")}
            {phase === "acting" && <Progress value={Math.min(1, changed / count)} />}
            {phase === "done" && (signal.aborted || error ? "Stopped. " : "Done. ")}
            {isSomeSkipped && "The action did not apply to the others, or they had changed."}
          </p>
          <ErrorAlert error={error} lead="That did not work" />
          <div class="actions">
            <button onClick={phase === "acting" ? () => controller.abort() : close}>
              {phase === "acting" ? "Stop" : "Close"}
            </button>
            {counted && count > 0 && phase === "asking" && (
              <button
                class={action === "remove" || action === "cancel" ? "danger" : "primary"}
                onClick={({ currentTarget }) => {
                  (currentTarget.previousElementSibling as HTMLElement).focus();
                  void act(counted);
                }}
              >
                {verb} {formatJobs(count)}
              </button>
            )}
          </div>
        </>
      )}
    </Dialog>
  );
}
