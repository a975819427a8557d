import type { JobState } from "../../../model/job-states.js";
import type { ApiJob } from "../api.js";
import { Badge, None, Progress, RelativeTime } from "../components/basics.js";
import type { Column } from "../components/table.js";
import { formatCount, summarizeThrown } from "../format.js";
import { linkTo } from "../location.js";

export const WAITING_FOR = { time: "a time", jobs: "other jobs", notification: "a notification" };

const timeColumn = (title: string, field: "createdAt" | "finishedAt"): Column<ApiJob> => ({
  title,
  cell: ({ [field]: time }) => time !== undefined && <RelativeTime time={time} />,
});
const ADDED_COLUMN = timeColumn("Added", "createdAt");
const FINISHED_COLUMN = timeColumn("Finished", "finishedAt");
const PRIORITY_COLUMN: Column<ApiJob> = {
  title: "Priority",
  kind: "number",
  cell: ({ priority }) => priority,
};
const FAILURES_COLUMN: Column<ApiJob> = {
  title: "Failures",
  kind: "number",
  cell: ({ failures }) => formatCount(failures),
};
const DUE_COLUMN: Column<ApiJob> = {
  title: "Waits for",
  cell: ({ waitingFor = "time", dueAt }) =>
    waitingFor === "time" && dueAt ? <RelativeTime time={dueAt} /> : WAITING_FOR[waitingFor],
};

const COLUMNS_BY_STATE: Record<JobState, Column<ApiJob>[]> = {
  delayed: [FAILURES_COLUMN, DUE_COLUMN],
  waiting: [PRIORITY_COLUMN, FAILURES_COLUMN, ADDED_COLUMN],
  running: [ADDED_COLUMN, { title: "Progress", cell: (job) => <Progress value={job.progress} /> }],
  completed: [ADDED_COLUMN, FINISHED_COLUMN],
  failed: [
    {
      title: "Error",
      kind: "text",
      cell: ({ error = null }) => <span class="clipped">{summarizeThrown(error)}</span>,
    },
    FINISHED_COLUMN,
  ],
};

/** The columns that describe the jobs in `state`. */
export function jobColumns(state: JobState): Column<ApiJob>[] {
  return [
    {
      title: "Job",
      kind: "name",
      cell: ({ queue, id, group }) => (
        <>
          <a href={linkTo({ queue, job: id })}>{id}</a>
          {group !== undefined && <Badge tone="running">{group}</Badge>}
        </>
      ),
    },
    { title: "Name", kind: "label", cell: ({ name }) => name ?? <None /> },
    { title: "Data", kind: "text", cell: ({ preview }) => <code class="clipped">{preview}</code> },
    ...COLUMNS_BY_STATE[state],
  ];
}
