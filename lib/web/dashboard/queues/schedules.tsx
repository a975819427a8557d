import { writeDuration } from "../../../base/text/durations.js";
import { MISSED_POLICIES, OVERLAP_POLICIES } from "../../../model/schedule-policies.js";
import type { ScheduleDetails } from "../../../model/schedule.js";
import { type ApiJob, fetchJson, queueUrl } from "../api.js";
import { ActionButton, ConfirmedActionButton, focusHeading } from "../components/actions.js";
import { Card, None, RelativeTime } from "../components/basics.js";
import type { Field } from "../components/fields.js";
import { FormButton } from "../components/form.js";
import { NamedTable } from "../components/named-table.js";
import type { Column } from "../components/table.js";
import { formatCount, formatDateTime } from "../format.js";
import { linkTo } from "../location.js";
import { useCanChange } from "../read-only.js";

const SHOWN_SLOTS = 3;

const SCHEDULE_FIELDS: readonly (Field & { name: keyof ScheduleDetails })[] = [
  { name: "cron", label: "Cron", kind: "text", placeholder: "0 3 * * *" },
  { name: "timezone", label: "Time zone", kind: "text", placeholder: "UTC" },
  { name: "every", label: "Or every", kind: "duration", placeholder: "15m" },
  { name: "startAt", label: "Start", kind: "date" },
  { name: "endAt", label: "End", kind: "date" },
  { name: "missed", label: "Missed slots", kind: "text", choices: MISSED_POLICIES },
  { name: "overlap", label: "Overlap", kind: "text", choices: OVERLAP_POLICIES },
  { name: "data", label: "Data", kind: "json" },
  { name: "options", label: "Job options", kind: "json", placeholder: '{ "retries": 3 }' },
];

const scheduleUrl = (queue: string, schedule: string, rest = "") =>
  queueUrl(queue, `/schedules/-${rest}`, { schedule });

/** A queue's schedules. */
export function SchedulesSection({ queue }: { queue: string }) {
  const columns: Column<ScheduleDetails>[] = [
    { title: "Schedule", kind: "name", cell: ({ name }) => <span>{name}</span> },
    {
      title: "Rule",
      kind: "text",
      cell: ({ cron, timezone, every = 0 }) =>
        cron === undefined ? (
          `every ${writeDuration(every)}`
        ) : (
          <>
            <code>{cron}</code> {timezone}
          </>
        ),
    },
    {
      title: "Next times",
      kind: "text",
      cell: ({ upcoming }) =>
        upcoming.length === 0
          ? "ended"
          : upcoming
              .slice(0, SHOWN_SLOTS)
              .map((time) => <div key={time}>{formatDateTime(time, "long")}</div>),
    },
    {
      title: "Last job",
      cell: ({ name, lastAt }) =>
        lastAt === undefined ? (
          <None />
        ) : (
          <a href={linkTo({ queue, job: `${name}@${lastAt}` })}>
            <RelativeTime time={lastAt} />
          </a>
        ),
    },
    { title: "Skipped", kind: "number", cell: ({ skipped }) => formatCount(skipped) },
    {
      title: "Actions",
      kind: "controls",
      cell: (row) => <ScheduleActions queue={queue} schedule={row} />,
    },
  ];
  const addButton = useCanChange() && (
    <FormButton
      label="Add a schedule"
      title="Add a schedule"
      submitLabel="Save"
      fields={[{ name: "name", label: "Name", kind: "text", isRequired: true }, ...SCHEDULE_FIELDS]}
      send={({ name, ...json }) => fetchJson("PUT", scheduleUrl(queue, String(name)), { json })}
    >
      It replaces any schedule of the same name.
    </FormButton>
  );
  return (
    <Card title="Schedules" tools={addButton}>
      <NamedTable queue={queue} list="schedules" columns={columns}>
        This queue has no schedules.
      </NamedTable>
    </Card>
  );
}

function ScheduleActions({ queue, schedule }: { queue: string; schedule: ScheduleDetails }) {
  const { name } = schedule;
  const url = scheduleUrl(queue, name);
  const openJob = (job: unknown) => (location.hash = linkTo({ queue, job: (job as ApiJob).id }));
  return (
    <div class="actions">
      <ActionButton
        label="Run now"
        subject={name}
        url={scheduleUrl(queue, name, "/run")}
        onDone={openJob}
      />
      <FormButton
        label="Change"
        subject={name}
        title={`Change ${name}`}
        submitLabel="Save"
        fields={SCHEDULE_FIELDS.map((field) => ({ ...field, value: schedule[field.name] }))}
        send={(json) => fetchJson("PUT", url, { json })}
      >
        The data is saved as the JSON that you see, even if it held dates or bytes.
      </FormButton>
      <ConfirmedActionButton
        label="Remove"
        subject={name}
        noun="schedule"
        method="DELETE"
        url={url}
        onDone={focusHeading}
      >
        <code>{name}</code> will make no more jobs. The jobs that it has made stay.
      </ConfirmedActionButton>
    </div>
  );
}
