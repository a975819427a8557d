import type { WorkerInfo } from "../../../model/queue-info.js";
import { queryString } from "../api.js";
import { ErrorAlert } from "../components/actions.js";
import { Badge, Card, Heading, None, SlotGauge } from "../components/basics.js";
import { type Column, PagedTable } from "../components/table.js";
import { linkTo } from "../location.js";
import { usePoll } from "../poll.js";

const WORKER_COLUMNS: Column<WorkerInfo>[] = [
  {
    title: "Worker",
    kind: "name",
    cell: ({ name, closing }) => (
      <>
        <span>{name}</span>
        {closing && <Badge tone="waiting">closing</Badge>}
      </>
    ),
  },
  { title: "Queue", kind: "text", cell: ({ queue }) => <a href={linkTo({ queue })}>{queue}</a> },
  { title: "Id", kind: "text", cell: ({ id }) => <code>{id}</code> },
  { title: "Reserved", cell: formatReserve },
  {
    title: "Slots",
    cell: ({ running, concurrency }) => <SlotGauge busy={running} all={concurrency} />,
  },
];

/** The view of all workers. */
export function WorkersView() {
  return (
    <>
      <Heading title="Workers" />
      <WorkerList />
    </>
  );
}

/** A table of one queue's workers, or of all workers if `queue` is undefined. */
export function WorkerList({ queue }: { queue?: string }) {
  const { value, error } = usePoll<{ workers: WorkerInfo[] }>(
    `api/workers?${queryString({ queue })}`,
  );
  const columns = WORKER_COLUMNS.filter(({ title }) => queue === undefined || title !== "Queue");
  return (
    <Card title="Connected workers">
      <ErrorAlert error={error} lead="The workers could not be listed" />
      {value && (
        <PagedTable columns={columns} rows={value.workers} keyOf={({ id }) => id}>
          No worker is connected.
        </PagedTable>
      )}
    </Card>
  );
}

function formatReserve({ reserve }: WorkerInfo) {
  const ranges = Object.entries(reserve).map(
    ([priority, slots]) => `${slots} for priority ≥ ${priority}`,
  );
  return ranges.join(", ") || <None />;
}
