import { JOB_ACTIONS, type JobAction } from "../../../model/job-actions.js";
import { type ApiJob, fetchJson, jobUrl } from "../api.js";
import { ActionButton, ConfirmedActionButton } from "../components/actions.js";
import type { Field } from "../components/fields.js";
import { FormButton } from "../components/form.js";

interface JobActionsProps {
  job: ApiJob;
  /** Is called after an action has succeeded. Its button is about to go, so move the focus. */
  onDone: (action: JobAction) => void;
}

/** The buttons for the actions that apply to a job in its state. */
export function JobActions({ job, onDone }: JobActionsProps) {
  const { id, state, waitingFor } = job;
  const applies = (action: JobAction) => JOB_ACTIONS[action].states.includes(state);
  const propsOf = (action: JobAction) => ({
    subject: id,
    url: jobUrl(job, action === "remove" ? "" : `/${action}`),
    onDone: () => onDone(action),
  });
  return (
    <>
      {applies("retry") && <ActionButton label="Retry" {...propsOf("retry")} />}
      {waitingFor === "time" && <ActionButton label="Promote" {...propsOf("promote")} />}
      {applies("cancel") && (
        <ConfirmedActionButton label="Cancel" noun="job" {...propsOf("cancel")}>
          <code>{id}</code> and its children will fail. It can be retried afterwards.
        </ConfirmedActionButton>
      )}
      <ConfirmedActionButton label="Remove" noun="job" method="DELETE" {...propsOf("remove")}>
        <code>{id}</code> and its data will be deleted for good.
      </ConfirmedActionButton>
    </>
  );
}

export function PriorityButton({ job }: { job: ApiJob }) {
  const field: Field = { name: "priority", label: "Priority", kind: "number", isRequired: true };
  return (
    <FormButton
      label="Set priority"
      title="Set the job's priority"
      submitLabel="Save"
      fields={[{ ...field, value: job.priority }]}
      send={(json) => fetchJson("PATCH", jobUrl(job), { json })}
    >
      Jobs with a larger priority run first.
    </FormButton>
  );
}

/** `name` is that of the notification which the job is waiting for, if it is waiting for one. */
export function NotifyButton({ job, name }: { job: ApiJob; name: string | undefined }) {
  return (
    <FormButton
      label="Notify"
      title="Notify the job"
      submitLabel="Send"
      fields={[
        { name: "name", label: "Name", kind: "text", value: name, isRequired: true },
        { name: "value", label: "Value", kind: "json" },
      ]}
      send={(json) => fetchJson("POST", jobUrl(job, "/notify"), { json })}
    >
      The value goes to the job's next <code>waitFor</code> of this name.
    </FormButton>
  );
}
