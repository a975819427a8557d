// This file has the buttons that change a queue or a job, and the alerts that show errors.

import type { ComponentChildren } from "preact";
import { useEffect, useId, useRef, useState } from "preact/hooks";
import { messageOf } from "../../../base/errors.js";
import type { QueueInfo } from "../../../model/queue-info.js";
import { type ApiJob, jobUrl, queueUrl, fetchJson } from "../api.js";
import { refresh } from "../poll.js";

const actionEvents = new EventTarget();

/**
 * Sends a request, and resolves with whether it succeeded. {@link ActionErrorToast} shows the error
 * if it did not.
 */
async function performAction(method: string, url: string): Promise<boolean> {
  const error = await fetchJson(method, url).then(
    () => undefined,
    (reason: unknown) => reason,
  );
  actionEvents.dispatchEvent(new CustomEvent("outcome", { detail: error }));
  refresh();
  return error === undefined;
}

export function ErrorAlert(props: { error: unknown; lead: string; children?: ComponentChildren }) {
  if (!props.error) return null;
  return (
    <div class="problem" role="alert">
      <p>
        <strong>{props.lead}:</strong> {messageOf(props.error)}
      </p>
      {props.children}
    </div>
  );
}

/** Shows the error of the latest action, if that action failed. */
export function ActionErrorToast() {
  const [error, setError] = useState<unknown>(undefined);
  useEffect(() => {
    const onOutcome = (event: Event) => setError((event as CustomEvent).detail);
    actionEvents.addEventListener("outcome", onOutcome);
    return () => actionEvents.removeEventListener("outcome", onOutcome);
  }, []);
  return (
    <div class="toast">
      <ErrorAlert error={error} lead="That did not work">
        <button onClick={() => setError(undefined)}>Dismiss</button>
      </ErrorAlert>
    </div>
  );
}

export function PauseButton({ queue: { name, paused } }: { queue: QueueInfo }) {
  const label = paused ? "Resume" : "Pause";
  const url = queueUrl(name, paused ? "/resume" : "/pause");
  return (
    <button aria-label={`${label} ${name}`} onClick={() => void performAction("POST", url)}>
      {label}
    </button>
  );
}

interface JobActionsProps {
  job: ApiJob;
  /**
   * A function that is called after an action succeeds. The action's button is about to disappear,
   * so this function should move the focus.
   */
  onDone: (action: "retry" | "remove") => void;
}

export function JobActions({ job, onDone }: JobActionsProps) {
  const [isConfirming, setConfirming] = useState(false);
  const retry = async () => (await performAction("POST", jobUrl(job, "/retry"))) && onDone("retry");
  const remove = async () => (await performAction("DELETE", jobUrl(job))) && onDone("remove");
  const onAnswer = (isConfirmed: boolean) => {
    setConfirming(false);
    if (isConfirmed) void remove();
  };
  return (
    <div class="actions">
      {job.state === "failed" && (
        <button key="retry" aria-label={`Retry ${job.id}`} onClick={() => void retry()}>
          Retry
        </button>
      )}
      <button key="remove" aria-label={`Remove ${job.id}`} onClick={() => setConfirming(true)}>
        Remove
      </button>
      {isConfirming && <ConfirmRemoval id={job.id} onAnswer={onAnswer} />}
    </div>
  );
}

function ConfirmRemoval({
  id,
  onAnswer,
}: {
  id: string;
  onAnswer: (isConfirmed: boolean) => void;
}) {
  const dialog = useRef<HTMLDialogElement>(null);
  const title = useId();
  useEffect(() => dialog.current?.showModal(), []);
  const close = (answer: string) => () => dialog.current?.close(answer);
  return (
    <dialog
      ref={dialog}
      aria-labelledby={title}
      onClose={(event) => onAnswer(event.currentTarget.returnValue === "remove")}
    >
      <h2 id={title}>Remove this job?</h2>
      <p>
        <code>{id}</code> and its data will be deleted for good.
      </p>
      <div class="actions">
        <button onClick={close("keep")}>Keep it</button>
        <button class="danger" onClick={close("remove")}>
          Remove it
        </button>
      </div>
    </dialog>
  );
}
