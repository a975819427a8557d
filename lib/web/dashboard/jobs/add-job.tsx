import { type ApiJob, fetchJson, queueUrl } from "../api.js";
import type { Field } from "../components/fields.js";
import { FormButton, type FormValues } from "../components/form.js";
import { linkTo } from "../location.js";

const JOB_FIELDS: Field[] = [
  { name: "data", label: "Data", kind: "json", placeholder: '{ "to": "ops@example.com" }' },
  { name: "name", label: "Name", kind: "text" },
  { name: "group", label: "Group", kind: "text" },
  { name: "id", label: "Id", kind: "text", placeholder: "generated" },
  { name: "priority", label: "Priority", kind: "number", placeholder: "0" },
  { name: "at", label: "Start", kind: "date", placeholder: "now, in 5m, tomorrow 9:00" },
  { name: "retries", label: "Retries", kind: "number", placeholder: "0" },
  { name: "others", label: "Other options", kind: "json", placeholder: '{ "backoff": "30s" }' },
];
const QUEUE_FIELD: Field = { name: "queue", label: "Queue", kind: "text", isRequired: true };

/** Adds a job, and opens its page. Without `queue`, the form asks for one. */
export function AddJobButton({ queue }: { queue?: string }) {
  async function send({ queue: typed, others = {}, ...fields }: FormValues) {
    if (typeof others !== "object" || Array.isArray(others))
      throw new TypeError("Other options must be a JSON object");
    const given = Object.entries(fields).filter(([, value]) => value !== undefined);
    const json = { ...others, ...Object.fromEntries(given) };
    const job = await fetchJson<ApiJob>("POST", queueUrl(queue ?? String(typed), "/jobs"), {
      json,
    });
    location.hash = linkTo({ queue: job.queue, job: job.id });
  }
  const fields = queue === undefined ? [QUEUE_FIELD, ...JOB_FIELDS] : JOB_FIELDS;
  return (
    <FormButton label="Add a job" title="Add a job" submitLabel="Add" fields={fields} send={send} />
  );
}
