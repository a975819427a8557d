import type { ErrorGroup, ErrorReport } from "../../../operations/error-groups.js";
import { queueUrl } from "../api.js";
import { ErrorAlert } from "../components/actions.js";
import { Card, RelativeTime } from "../components/basics.js";
import { type Column, PagedTable, isRowInUse } from "../components/table.js";
import { formatCount } from "../format.js";
import { type JobFilters, linkTo } from "../location.js";
import { usePoll } from "../poll.js";

/** Grouping reads thousands of jobs, so it is repeated less often than a list. */
const POLL_DELAY = 10_000;
const GROUPS_PER_PAGE = 5;

/** A queue's failed jobs, counted by their errors. */
export function ErrorGroups({ queue, filters }: { queue: string; filters: JobFilters }) {
  const { name, group, error: text } = filters;
  const url = queueUrl(queue, "/errors", { name, group, error: text });
  const { value, error } = usePoll<ErrorReport>(url, {
    minDelay: POLL_DELAY,
    isPaused: isRowInUse,
  });
  const jobsOf = ({ errorGroup }: ErrorGroup) => ({
    ...filters,
    state: "failed" as const,
    errorGroup,
  });
  const columns: Column<ErrorGroup>[] = [
    {
      title: "Error",
      kind: "name",
      cell: (row) => <a href={linkTo({ queue, ...jobsOf(row) })}>{row.errorGroup}</a>,
    },
    { title: "Jobs", kind: "number", cell: ({ count }) => formatCount(count) },
    { title: "Latest", cell: ({ lastFailedAt }) => <RelativeTime time={lastFailedAt} /> },
  ];
  if (value?.errors.length === 0) return null;
  const isSample = value !== undefined && value.examined < value.total;
  const scope = isSample && (
    <span class="none">
      Among the newest {formatCount(value.examined)} of {formatCount(value.total)}
    </span>
  );
  return (
    <Card title="Errors" tools={scope}>
      <ErrorAlert error={error} lead="The errors could not be counted" />
      <PagedTable
        columns={columns}
        rows={value?.errors ?? []}
        keyOf={({ errorGroup }) => errorGroup}
        pageSize={GROUPS_PER_PAGE}
      >
        Counting…
      </PagedTable>
    </Card>
  );
}
