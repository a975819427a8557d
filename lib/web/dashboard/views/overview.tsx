import { useState } from "preact/hooks";
import { JOB_STATES, type JobState } from "../../../model/job-states.js";
import type { QueueInfo } from "../../../model/queue-info.js";
import { queueUrl } from "../api.js";
import { capitalized, formatCount, formatRate } from "../format.js";
import type { ChartHistory } from "../history.js";
import { PauseButton } from "../components/actions.js";
import { Badge, Card, Heading, None, PauseBadge, SlotGauge } from "../components/basics.js";
import { Charts } from "../components/charts.js";
import { type Column, PagedTable } from "../components/table.js";
import { AddJobButton } from "../jobs/add-job.js";
import { linkTo } from "../location.js";
import { useCanChange } from "../read-only.js";

/** The view of all queues and their totals. */
export function Overview({ queues, history }: { queues: QueueInfo[]; history: ChartHistory }) {
  const [filter, setFilter] = useState("");
  const columns = [...queueColumns(history), ACTIONS_COLUMN];
  const matching = queues.filter(({ name }) => name.toLowerCase().includes(filter.toLowerCase()));
  const total = (of: (queue: QueueInfo) => number | string) =>
    formatCount(queues.reduce((sum, queue) => sum + Number(of(queue)), 0));
  const search = (
    <input
      type="search"
      aria-label="Filter queues"
      placeholder="Filter"
      value={filter}
      onInput={(event) => setFilter(event.currentTarget.value)}
    />
  );
  return (
    <>
      <Heading title="Queues">{useCanChange() && <AddJobButton />}</Heading>
      <dl class="tiles">
        {JOB_STATES.map((state) => (
          <div key={state} class="card">
            <dt class={`key ${state}`}>{capitalized(state)}</dt>
            <dd>{total(({ counts }) => counts[state])}</dd>
          </div>
        ))}
        <div class="card">
          <dt>Busy slots</dt>
          <dd>
            {total(({ busySlots }) => busySlots)} <small>/ {total(({ slots }) => slots)}</small>
          </dd>
        </div>
      </dl>
      <Charts series={history.series()} />
      <Card title="All queues" tools={search}>
        <PagedTable key={filter} columns={columns} rows={matching} keyOf={({ name }) => name}>
          {queues.length > 0 ? "No queue's name has that in it." : <FirstSteps />}
        </PagedTable>
      </Card>
    </>
  );
}

function FirstSteps() {
  return (
    <>
      <p>No queues yet. One appears with its first job or worker:</p>
      <code>{`await client.queue("greetings").add("world")`}</code>
    </>
  );
}

function queueColumns(history: ChartHistory): Column<QueueInfo>[] {
  return [
    { title: "Queue", kind: "name", cell: (queue) => <QueueNameCell queue={queue} /> },
    ...JOB_STATES.map((state): Column<QueueInfo> => ({
      title: capitalized(state),
      kind: "number",
      cell: (queue) => <JobCountCell queue={queue} state={state} />,
    })),
    {
      title: "Throughput",
      kind: "number",
      cell({ name }) {
        const perSecond = history.throughput(name);
        return perSecond ? formatRate(perSecond) : <None />;
      },
    },
    { title: "Slots", cell: ({ busySlots, slots }) => <SlotGauge busy={busySlots} all={slots} /> },
  ];
}

const ACTIONS_COLUMN: Column<QueueInfo> = {
  title: "Actions",
  kind: "controls",
  cell: (queue) => <PauseButton target={queue} urlOf={(rest) => queueUrl(queue.name, rest)} />,
};

function QueueNameCell({ queue }: { queue: QueueInfo }) {
  const { name, paused, workers, counts } = queue;
  return (
    <>
      <a href={linkTo({ queue: name })}>{name}</a>
      <PauseBadge {...queue} />
      {!paused && workers === 0 && counts.waiting > 0 && <Badge tone="failed">no workers</Badge>}
    </>
  );
}

/**
 * A count that links to the jobs in that state. The link is left out of the tab order, which saves
 * five tab stops in each row. Keyboard users can follow the queue's own link.
 */
function JobCountCell({ queue: { name, counts }, state }: { queue: QueueInfo; state: JobState }) {
  if (counts[state] === 0) return <span class="none">0</span>;
  return (
    <a class={`count ${state}`} href={linkTo({ queue: name, state })} tabIndex={-1}>
      {formatCount(counts[state])}
    </a>
  );
}
