import type { LaneInfo, QueueInfo } from "../../../model/queue-info.js";
import { fetchJson, queueUrl } from "../api.js";
import { ConfirmedActionButton, PauseButton, focusHeading } from "../components/actions.js";
import { Card, PauseBadge } from "../components/basics.js";
import { FormButton } from "../components/form.js";
import { type Column, PagedTable } from "../components/table.js";
import { formatCount } from "../format.js";
import { useCanChange } from "../read-only.js";
import { LimitSummary, limitFields } from "./limits.js";

/** A queue's lanes. */
export function LanesSection({ queue: { name: queue, lanes } }: { queue: QueueInfo }) {
  const urlOf = (lane: string, rest = "") => queueUrl(queue, `/lanes/-${rest}`, { lane });
  const columns: Column<LaneInfo>[] = [
    {
      title: "Lane",
      kind: "name",
      cell: (lane) => (
        <>
          <span>{lane.name}</span>
          <PauseBadge {...lane} />
        </>
      ),
    },
    { title: "Running", kind: "number", cell: ({ running }) => formatCount(running) },
    { title: "Limits", kind: "text", cell: ({ limits }) => <LimitSummary limits={limits} /> },
    {
      title: "Actions",
      kind: "controls",
      cell: (lane) => <LaneActions lane={lane} urlOf={(rest) => urlOf(lane.name, rest)} />,
    },
  ];
  const addButton = useCanChange() && (
    <FormButton
      label="Add a lane"
      title="Add a lane"
      submitLabel="Add"
      fields={[{ name: "lane", label: "Name", kind: "text", isRequired: true }, ...limitFields({})]}
      send={(_values, { lane, ...json }) => fetchJson("PUT", urlOf(String(lane)), { json })}
    />
  );
  return (
    <Card title="Lanes" tools={addButton}>
      <PagedTable columns={columns} rows={lanes} keyOf={({ name }) => name}>
        This queue has no lanes. A lane limits the jobs that name it.
      </PagedTable>
    </Card>
  );
}

function LaneActions({ lane, urlOf }: { lane: LaneInfo; urlOf: (rest: string) => string }) {
  const { name, limits } = lane;
  return (
    <div class="actions">
      <PauseButton target={lane} urlOf={urlOf} />
      <FormButton
        label="Change"
        subject={name}
        title={`Limits of ${name}`}
        submitLabel="Save"
        fields={limitFields(limits)}
        send={(_values, json) => fetchJson("PUT", urlOf(""), { json })}
      />
      <ConfirmedActionButton
        label="Remove"
        subject={name}
        noun="lane"
        method="DELETE"
        url={urlOf("")}
        onDone={focusHeading}
      >
        <code>{name}</code> will be deleted, unless a schedule or an unfinished job names it.
      </ConfirmedActionButton>
    </div>
  );
}
