import type { GroupDetails } from "../../../model/group-info.js";
import type { QueueInfo } from "../../../model/queue-info.js";
import { fetchJson, queueUrl } from "../api.js";
import { ActionButton, PauseButton, focusHeading } from "../components/actions.js";
import { Card, None, PauseBadge } from "../components/basics.js";
import { FormButton } from "../components/form.js";
import { NamedTable } from "../components/named-table.js";
import type { Column } from "../components/table.js";
import { capitalized, formatCount } from "../format.js";
import { linkTo } from "../location.js";
import { useCanChange } from "../read-only.js";
import { LimitSummary, groupLimitFields } from "./limits.js";

const groupUrl = (queue: string, group: string, rest = "") =>
  queueUrl(queue, `/groups/-${rest}`, { group });

/** The groups of a queue that have unfinished jobs, an override or a pause. */
export function GroupsSection({ queue }: { queue: QueueInfo }) {
  const countColumn = (state: "delayed" | "waiting" | "running"): Column<GroupDetails> => ({
    title: capitalized(state),
    kind: "number",
    cell: ({ name: group, [state]: count }) => (
      <a class="count" href={linkTo({ queue: queue.name, state, group })} tabIndex={-1}>
        {formatCount(count)}
      </a>
    ),
  });
  const columns: Column<GroupDetails>[] = [
    {
      title: "Group",
      kind: "name",
      cell: (group) => (
        <>
          <a href={linkTo({ queue: queue.name, group: group.name })}>{group.name}</a>
          <PauseBadge {...group} />
        </>
      ),
    },
    ...(["delayed", "waiting", "running"] as const).map(countColumn),
    {
      title: "Override",
      kind: "text",
      cell: ({ limits }) => (limits ? <LimitSummary limits={limits} /> : <None />),
    },
    {
      title: "Actions",
      kind: "controls",
      cell: (group) => <GroupActions queue={queue} group={group} />,
    },
  ];
  const overrideButton = useCanChange() && (
    <FormButton
      label="Add an override"
      title="Override a group's limits"
      submitLabel="Save"
      fields={[
        { name: "group", label: "Group", kind: "text", isRequired: true },
        ...groupLimitFields(queue.settings.groups ?? {}),
      ]}
      send={(_values, { group, ...json }) =>
        fetchJson("PATCH", groupUrl(queue.name, String(group)), { json })
      }
    />
  );
  return (
    <Card title="Groups" tools={overrideButton}>
      <NamedTable queue={queue.name} list="groups" columns={columns}>
        No group has unfinished jobs, an override or a pause.
      </NamedTable>
    </Card>
  );
}

function GroupActions({ queue, group }: { queue: QueueInfo; group: GroupDetails }) {
  const { name, limits } = group;
  const urlOf = (rest: string) => groupUrl(queue.name, name, rest);
  return (
    <div class="actions">
      {limits && (
        <ActionButton label="Reset" subject={name} url={urlOf("/reset")} onDone={focusHeading} />
      )}
      <FormButton
        label="Change"
        subject={name}
        title={`Limits of ${name}`}
        submitLabel="Save"
        fields={groupLimitFields({ ...queue.settings.groups, ...limits })}
        send={(_values, json) => fetchJson("PATCH", urlOf(""), { json })}
      />
      <PauseButton target={group} urlOf={urlOf} />
    </div>
  );
}
