import type { ComponentChildren } from "preact";
import type { QueueSettings } from "../../../model/options/table.js";
import type { QueueInfo } from "../../../model/queue-info.js";
import { fetchJson, queueUrl } from "../api.js";
import { ConfirmedActionButton } from "../components/actions.js";
import { Card, Facts } from "../components/basics.js";
import { type Field, textOfField } from "../components/fields.js";
import { FormButton, type FormValues } from "../components/form.js";
import { formatCount, formatJobs } from "../format.js";
import { useCanChange } from "../read-only.js";
import { UNLIMITED, groupLimitFields, limitFields } from "./limits.js";

const CAPS: readonly (Field & { name: keyof QueueSettings })[] = [
  { name: "maxWaiting", label: "Most delayed and waiting jobs", kind: "number" },
  { name: "maxWaitingBytes", label: "Most bytes in those jobs", kind: "number" },
  { name: "maxCompleted", label: "Completed jobs kept", kind: "number" },
  { name: "maxCompletedAge", label: "Completed jobs kept for", kind: "duration" },
  { name: "maxFailed", label: "Failed jobs kept", kind: "number" },
  { name: "maxFailedAge", label: "Failed jobs kept for", kind: "duration" },
  { name: "maxWorkerLosses", label: "Lost workers that fail a job", kind: "number" },
];

/** A queue's limits and other settings. */
export function SettingsSection({ queue: { name, settings, counts } }: { queue: QueueInfo }) {
  const configure = (json: object) => fetchJson("PATCH", queueUrl(name, ""), { json });
  const caps = CAPS.map((field) => ({ ...field, value: settings[field.name], empty: UNLIMITED }));
  const jobCount = Object.values(counts).reduce((sum, count) => sum + count);
  return (
    <>
      <SettingsCard title="Limits" fields={limitFields(settings)} save={configure}>
        They apply to all of the queue's workers together.
      </SettingsCard>
      <SettingsCard
        title="Limits of each group"
        fields={groupLimitFields(settings.groups ?? {})}
        save={(groups) => configure({ groups })}
      >
        They apply to each group on its own, unless it has an override.
      </SettingsCard>
      <SettingsCard title="Size and retention" fields={caps} save={configure}>
        Ended jobs beyond a new limit are deleted at once.
      </SettingsCard>
      {useCanChange() && (
        <div class="actions">
          <ConfirmedActionButton
            label="Destroy"
            subject={name}
            noun="queue"
            method="DELETE"
            url={queueUrl(name, "")}
            onDone={() => location.replace("#")}
          >
            <code>{name}</code> will be deleted for good, with its {formatJobs(jobCount)} and all
            its schedules, lanes and settings.
          </ConfirmedActionButton>
        </div>
      )}
    </>
  );
}

interface SettingsCardProps {
  title: string;
  fields: Field[];
  /** Gets only the settings that were edited, so that the others keep following the defaults. */
  save: (changes: FormValues) => Promise<unknown>;
  children: ComponentChildren;
}

function SettingsCard({ title, fields, save, children }: SettingsCardProps) {
  const facts = fields.map((field) => [field.label, describeSetting(field)] as const);
  const button = useCanChange() && (
    <FormButton
      label="Change"
      subject={title.toLowerCase()}
      title={title}
      submitLabel="Save"
      fields={fields}
      send={(_values, changes) => save(changes)}
    >
      {children}
    </FormButton>
  );
  return (
    <Card title={title} tools={button}>
      <Facts facts={Object.fromEntries(facts)} />
    </Card>
  );
}

function describeSetting(field: Field): string | undefined {
  const text = textOfField(field);
  if (text === "") return field.empty?.text;
  return field.kind === "number" ? formatCount(text) : text;
}
