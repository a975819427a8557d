// This file has the buttons that change something with one request, and the alerts that show errors.

import type { ComponentChildren } from "preact";
import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../../../base/errors.js";
import { fetchJson } from "../api.js";
import { refresh } from "../poll.js";
import { type ButtonLabels, Dialog, DialogButton, accessibleName } from "./dialog.js";

const actionEvents = new EventTarget();

/** Sends an action's request. {@link ActionErrorToast} shows the error if there is one. */
async function performAction({ method = "POST", url, onDone }: ActionProps): Promise<void> {
  let error: unknown;
  const response = await fetchJson(method, url).catch((reason: unknown) => (error = reason));
  actionEvents.dispatchEvent(new CustomEvent("outcome", { detail: error }));
  refresh();
  if (error === undefined) onDone?.(response);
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

interface ActionProps extends ButtonLabels {
  method?: "POST" | "DELETE";
  url: string;
  /** Is called after the action has succeeded. If the button is gone then, it must move the focus. */
  onDone?: (response: unknown) => void;
}

/** A button that sends one request. */
export function ActionButton(props: ActionProps) {
  return (
    <button aria-label={accessibleName(props)} onClick={() => void performAction(props)}>
      {props.label}
    </button>
  );
}

/** A button that asks first. `children` say what will be lost, and `noun` what kind of thing it is. */
export function ConfirmedActionButton(
  props: ActionProps & { noun: string; children: ComponentChildren },
) {
  const { label, subject, noun, children } = props;
  const buttons = (close: () => void) => (
    <div class="actions">
      <button onClick={close}>Keep it</button>
      <button
        class="danger"
        onClick={() => {
          close();
          void performAction(props);
        }}
      >
        {label} it
      </button>
    </div>
  );
  return (
    <DialogButton label={label} subject={subject}>
      {(onClose) => (
        <Dialog title={`${label} this ${noun}?`} onClose={onClose}>
          {(close) => (
            <>
              <p>{children}</p>
              {buttons(close)}
            </>
          )}
        </Dialog>
      )}
    </DialogButton>
  );
}

interface PauseProps {
  /** A queue, a lane or a group. */
  target: { name: string; paused: boolean; heldUntil?: number | undefined };
  urlOf: (rest: string) => string;
}

/** Resuming also ends a hold. */
export function PauseButton({ target: { name, paused, heldUntil }, urlOf }: PauseProps) {
  const isStopped = paused || heldUntil !== undefined;
  const url = urlOf(isStopped ? "/resume" : "/pause");
  return <ActionButton label={isStopped ? "Resume" : "Pause"} subject={name} url={url} />;
}

/** Moves the focus to the view's title, for when the focused button has gone. */
export function focusHeading(): void {
  document.querySelector("h1")?.focus({ preventScroll: true });
}
